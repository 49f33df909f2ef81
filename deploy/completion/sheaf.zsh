#compdef sheaf sheaf-clientd sheaf-coallocd sheaf-rlsd sheaf-serverd

_sheaf_datasets() {
    local -a names expl
    names=(${(f)"$(timeout 5 $program ls ${config:+--config=${config/#\~/$HOME}} --json \
        -- "${(Q)PREFIX}" 2>/dev/null | sed -n 's/^ *"name": "\([^\\]*\)",$/\1/p')"})
    _wanted datasets expl dataset compadd -a names
}

# Completes what follows a program or command, and calls itself for the commands in that.
_sheaf_scope() {
    local scope=$1 where word value help action context state state_descr line
    local -a specs commands
    local -A opt_args
    # The rows are SCOPE;WORD;VALUE;HELP, made from the programs' --help. No pipe brings them: zsh
    # 5.9 has crashed here with one, on a busy machine.
    while IFS=';' read -r where word value help; do
        [[ $where == $scope ]] || continue
        case $value in
        file) action=':file:_files' ;;
        folder) action=':folder:_files -/' ;;
        dataset) action=':dataset:_sheaf_datasets' ;;
        choice*) action=":choice:(${value#choice })" ;;
        text) action=':value: ' ;;
        *) action= ;;
        esac
        case $word in
        --*) specs+=("*$word${value:+=}[${help//\]/\\]}]$action") ;;
        -*) specs+=("*$word${value:++}[${help//\]/\\]}]$action") ;;
        <->) specs+=("$word$action") ;;
        *) commands+=("$word:$help") ;;
        esac
    done <<'END'
@words@
END
    (($#commands)) && specs+=('(-)1:command:->command' '(-)*::argument:->rest')

    _arguments -S $specs && return
    case $state in
    command) _describe command commands ;;
    rest) _sheaf_scope "$scope $words[1]" ;;
    *) return 1 ;;
    esac
}

local program=$words[1] config=${${words[(r)--config=*]}#*=}
((${words[(I)--config]})) && config=$words[${words[(I)--config]}+1]
config=${(Q)config}
_sheaf_scope $service
