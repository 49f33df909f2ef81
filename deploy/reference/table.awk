# Reads the table that deploy/reference/describe explains, for man.awk, markdown.awk and
# completion.awk. Their first file is the table; in the others, a line "@WHAT ARGUMENT@" calls their
# function expand().
BEGIN { FS = "\t" }

NR == FNR {
    rows++
    kind[rows] = $1
    scope[rows] = $2
    name[rows] = $3
    value[rows] = $4
    help[rows] = $5
    extra[rows] = $6
    if ($1 == "option")
        has_option[$2, $3] = 1
    next
}

/^@.*@$/ {
    marker = substr($0, 2, length($0) - 2)
    space = index(marker " ", " ")
    if (!expand(substr(marker, 1, space - 1), substr(marker, space + 1))) {
        print FILENAME ":" FNR ": nothing to put for " $0 >"/dev/stderr"
        exit 1
    }
    next
}

# "@keys host@" means the keys without a daemon's prefix, and "@keys serverd@" those with that one.
function is_key_of(row, group) {
    if (kind[row] != "key")
        return 0
    if (index(name[row], "."))
        return index(name[row], group ".") == 1
    return scope[row] == group
}
