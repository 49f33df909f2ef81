/* The files of page/, built into the program. */
#pragma once

#include "common/net/http.h"

extern const char asset_index_html[], asset_status_css[], asset_status_js[], asset_icon_svg[];

/* Handles a route whose data is one of them. */
bool assets_on_get(struct http_exchange *exchange, struct error *error);
