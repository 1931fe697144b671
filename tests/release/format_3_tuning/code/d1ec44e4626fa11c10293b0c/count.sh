#!/bin/sh
# count.sh N TOUR FIRST WAY
{ seq "$3" "$1"; seq 1 $(($3 - 1)); } | if [ "$4" = sorted ]; then sort -n; else cat; fi > "$2"
cat greeting.txt
