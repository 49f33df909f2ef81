# Replaces @words@ in a completion script with lines "SCOPE;WORD;VALUE;HELP". A word is a command,
# an option, or an operand's position. A value is empty for none, or says what to offer: file,
# folder, dataset, text (nothing), or "choice" and the choices.
function value_of(placeholder, text) {
    if (placeholder ~ /^(FILE|PATH|DEST|INVENTORY)$/)
        return "file"
    if (placeholder ~ /^(DIR|FOLDER)$/)
        return "folder"
    # Help shows a few choices as the placeholder, and many after a colon.
    sub(/ \(default: [^)]*\)$/, "", text)
    if (placeholder == "NAME" && match(text, /: [a-z-]+(, [a-z-]+)+$/))
        placeholder = substr(text, RSTART + 2)
    if (gsub(/\||, /, " ", placeholder))
        return "choice " placeholder
    return placeholder == "" ? "" : "text"
}

function put(where, word, offer, text) {
    if (!((where, word) in is_put))
        print where ";" word ";" offer ";" text
    is_put[where, word] = 1
}

function put_command(row,    path, depth, operands, count, i, names_dataset) {
    depth = split(scope[row], path, " ")
    if (depth == 3) {
        put(path[1], path[2], "", "The " path[2] " commands")
        put(path[1] " " path[2], path[3], "", help[row])
    } else if (depth == 2) {
        put(path[1], path[2], "", help[row])
    }
    count = depth > 1 ? split(name[row], operands, " ") : 0
    for (i = 1; i <= count; i++) {
        gsub(/^\[|\]$/, "", operands[i])
        # In the groups of commands, a NAME is a host's or a user's.
        names_dataset = depth == 2 && operands[i] ~ /^(NAME|PREFIX)/
        put(scope[row], i, names_dataset ? "dataset" : value_of(operands[i]), "")
    }
}

function expand(what, argument,    row) {
    for (row = 1; row <= rows; row++) {
        if (kind[row] == "command")
            put_command(row)
        if (kind[row] == "option")
            put(scope[row], name[row], value_of(value[row], help[row]), help[row])
        if (kind[row] == "option" && extra[row] != "")
            put(scope[row], extra[row], value_of(value[row], help[row]), help[row])
    }
    return what == "words"
}

{ print }
