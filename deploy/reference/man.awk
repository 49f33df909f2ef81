# Fills in a man page's scdoc source: @commands PROGRAM@, @options SCOPE@ and @keys GROUP@.
function escaped(text) {
    gsub(/[\\*_]/, "\\\\&", text)
    return text
}

function slanted(text) {
    return text == "" ? "" : " _" escaped(text) "_"
}

function entry(indent, term, text) {
    printf "%s%s\n%s\t%s.\n\n", indent, term, indent, escaped(text)
}

# Leaves out the options that the scope `common` has too.
function put_options(wanted, indent, common,    row, found, letter) {
    for (row = 1; row <= rows; row++) {
        if (kind[row] != "option" || scope[row] != wanted || (common, name[row]) in has_option)
            continue
        letter = extra[row] == "" ? "" : "*" extra[row] "*, "
        entry(indent, letter "*" name[row] "*" slanted(value[row]), help[row])
        found = 1
    }
    return found
}

function put_commands(program,    row, found) {
    for (row = 1; row <= rows; row++) {
        if (kind[row] != "command" || index(scope[row], program " ") != 1)
            continue
        entry("", "*" scope[row] "*" slanted(name[row]), help[row])
        put_options(scope[row], "\t", program)
        found = 1
    }
    return found
}

function put_keys(group,    row, found) {
    for (row = 1; row <= rows; row++) {
        if (!is_key_of(row, group))
            continue
        entry("", "*" name[row] "* =" slanted(value[row]),
              help[row] (extra[row] == "" ? "" : " (default: " extra[row] ")"))
        found = 1
    }
    return found
}

function expand(what, argument) {
    return what == "commands" && put_commands(argument) ||
           what == "options" && put_options(argument, "", "") ||
           what == "keys" && put_keys(argument)
}

{ print }
