# Turns one --help text into rows of the table that deploy/reference/describe explains.
BEGIN { OFS = "\t" }

function end_option() {
    if (name != "")
        print "option", scope, name, value, help, letter
    name = ""
}

# Removes what the pattern matches from the start of `rest`, and returns it without its padding.
function take(pattern,    taken) {
    if (!match(rest, "^" pattern))
        return ""
    taken = substr(rest, 1, RLENGTH)
    rest = substr(rest, RLENGTH + 1)
    gsub(/^ +|, $| +$/, "", taken)
    return taken
}

NR == 1 {
    rest = substr($0, length("Usage: ") + 1)
    scope = take("([a-z][a-z-]* )+")
    operands = rest
    sub(/ ?\[OPTIONS\]$/, "", operands)
}

NR == 3 {
    sub(/\.$/, "")
    print "command", scope, operands, "", $0
}

in_options && /^  -/ {
    end_option()
    rest = substr($0, 3)
    letter = take("-[^-], ")
    name = take("--[^ ]+")
    value = take(" [^ ]+") # a switch has two spaces or more after it
    take(" +")
    help = rest
}

in_options && /^   / {
    sub(/^ +/, "")
    help = help " " $0
}

/^Options:$/ { in_options = 1 }
/^$/ { in_options = 0 }

END { end_option() }
