# bash completion for zym

_zym() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} word before= files=0
    COMPREPLY=()
    # An empty reply leaves the word to file name completion.
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [[ $word == -- ]] && return
        case $before in
            -e | -o | -I | --fuel | --memory | --timeout | --longest-* | --dump | --preprocess | --combined | =) ;;
            --debug | --coverage | --snapshot | --declarations) ;;
            # The word after FILE starts the script's own arguments.
            *) [[ $word != -?* && $word != = ]] && ((++files > 1)) && return ;;
        esac
        before=$word
    done
    case $previous in
        -I) compopt +o default -o dirnames; return ;;
        -e | --debug | --fuel | --memory | --timeout | --longest-*) compopt +o default; return ;;
    esac
    if [[ $current == -* ]]; then
        COMPREPLY=($(compgen -W '-e -o -I -h -V --strip --dump --preprocess --combined --check --strict --declarations --lsp --format --bounds
            --dap --debug --profile --coverage --snapshot
            --longest-string --longest-container --fuel --memory --timeout --sandbox --watch --help --version' -- "$current"))
    fi
}

complete -o default -F _zym zym
