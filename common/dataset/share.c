#include "common/dataset/share.h"

#include "common/base/file.h"
#include "common/base/text.h"

#include <limits.h>

/* U+FFFE and U+FFFF are UTF-8, but not XML. */
bool share_can_name(const char *path)
{
    AUTO_FREE char *printable = text_printable(path);
    return text_equal(printable, path) && !strstr(path, "\xef\xbf\xbe") &&
           !strstr(path, "\xef\xbf\xbf");
}

const char *share_root_name(const char *name)
{
    const char *leaf = path_leaf(name);
    bool will_do = *leaf && !text_equal(leaf, ".") && !text_equal(leaf, "..") &&
                   strlen(leaf) <= NAME_MAX && share_can_name(leaf);
    return will_do ? leaf : "dataset";
}
