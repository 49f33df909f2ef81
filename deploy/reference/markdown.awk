# Turns the scdoc source of sheaf.conf(5) into docs/configuration.md, with its keys as tables.
function code(text) {
    gsub(/\|/, "\\|", text)
    return text == "" ? "" : "`" text "`"
}

# What scdoc makes bold or slanted becomes code.
function with_code(line,    done) {
    while (match(line, /\*[^*]+\*|_[^_]+_/)) {
        done = done substr(line, 1, RSTART - 1) "`" substr(line, RSTART + 1, RLENGTH - 2) "`"
        line = substr(line, RSTART + RLENGTH)
    }
    return done line
}

function expand(what, group,    row, found) {
    print "| key | value | default | meaning |\n|---|---|---|---|"
    for (row = 1; row <= rows; row++) {
        if (!is_key_of(row, group))
            continue
        print "| " code(name[row]) " | " code(value[row]) " | " code(extra[row]) " | " help[row] " |"
        found = 1
    }
    print ""
    return what == "keys" && found
}

FNR == 1 {
    print "<!-- Made by `make reference` from " FILENAME " and common/base/config_keys.c. -->"
    print "# Configuration"
    hidden = 1
}

/^# / { hidden = /^# (NAME|SEE ALSO)$/ }
hidden { next }

/^# DESCRIPTION$/ { next }
/^# / { $0 = "## " substr($0, 3, 1) tolower(substr($0, 4)); print; next }
/^## / { $0 = "#" $0 }

/^```/ {
    literal = !literal
    print literal ? "```ini" : "```"
    next
}

{
    print literal ? $0 : with_code($0)
}
