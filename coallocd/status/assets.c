#include "coallocd/status/assets.h"

/* The assembler reads the file, and ends it with a NUL. */
#define EMBED(symbol, file)                                            \
    __asm__(".pushsection .rodata\n.globl " #symbol "\n" #symbol ":\n" \
            ".incbin \"coallocd/status/page/" file "\"\n.byte 0\n.popsection")

EMBED(asset_index_html, "index.html");
EMBED(asset_status_css, "status.css");
EMBED(asset_status_js, "status.js");
EMBED(asset_icon_svg, "icon.svg");

bool assets_on_get(struct http_exchange *exchange, struct error *error)
{
    fputs(exchange->route->data, exchange->body);
    return true;
}
