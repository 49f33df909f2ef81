# Completion for Sheaf's programs.
# shellcheck shell=bash

# SCOPE;WORD;VALUE;HELP, made from the programs' --help.
declare -ga _sheaf_rows
mapfile -t _sheaf_rows <<'END'
@words@
END

# Succeeds if `scope` has this word, and sets `value` to what follows it.
_sheaf_find() {
    local row
    for row in "${_sheaf_rows[@]}"; do
        [[ $row == "$scope;$1;"* ]] || continue
        value=${row#*;*;}
        value=${value%%;*}
        return 0
    done
    return 1
}

# Offers the words of `scope` that match a pattern.
_sheaf_offer_words() {
    local row word
    for row in "${_sheaf_rows[@]}"; do
        word=${row#*;}
        word=${word%%;*}
        # shellcheck disable=SC2053 # $1 is a pattern
        [[ $row == "$scope;$cur"* && $word == $1 ]] && COMPREPLY+=("$word")
    done
}

# Anyone may have chosen a name, so it never goes through compgen, which would expand it.
_sheaf_offer_datasets() {
    local name
    while IFS= read -r name; do
        printf -v name %q "$name"
        [[ $name == "$cur"* ]] && COMPREPLY+=("$name")
    done < <(timeout 5 "${words[0]}" ls ${config:+--config "${config/#\~/$HOME}"} --json \
        -- "${cur%%\\*}" 2>/dev/null | sed -n 's/^ *"name": "\([^\\]*\)",$/\1/p')
    __ltrim_colon_completions "$cur"
}

_sheaf_offer_value() {
    case $value in
    file) _filedir ;;
    folder) _filedir -d ;;
    dataset) _sheaf_offer_datasets ;;
    choice*) mapfile -t COMPREPLY < <(compgen -W "${value#choice }" -- "$cur") ;;
    esac
}

_sheaf() {
    # shellcheck disable=SC2034 # _init_completion sets them all
    local cur prev words cword split
    _init_completion -s -n :@ || return

    local scope=${words[0]##*/} operand=1 config value i
    for ((i = 1; i < cword; i++)); do
        case ${words[i]} in
        --config) config=${words[++i]} ;;
        --config=*) config=${words[i]#*=} ;;
        -*) _sheaf_find "${words[i]}" && [[ $value ]] && ((i++)) ;;
        [a-z]*) if _sheaf_find "${words[i]}"; then scope+=" ${words[i]}"; else ((operand++)); fi ;;
        *) ((operand++)) ;;
        esac
    done

    if [[ $prev == -* ]] && _sheaf_find "$prev" && [[ $value ]]; then
        _sheaf_offer_value
    elif [[ $cur == -* ]]; then
        _sheaf_offer_words '--*'
    elif _sheaf_find $operand; then
        _sheaf_offer_value
    else
        _sheaf_offer_words '[a-z]*'
    fi
    return 0
}

complete -F _sheaf sheaf sheaf-clientd sheaf-coallocd sheaf-rlsd sheaf-serverd
