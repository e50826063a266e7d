# Usage: sh janitor.sh [FOLDER]
# Reads one line for each change to the list of process ids in its care. When its input ends, as it also does if the
# process that feeds it is killed, it ends those processes with their descendants and removes FOLDER.

while read -r line; do pids=$line; done

# Some children, like vsftpd's, leave their process group and would outlive their parent.
family() {
  for pid; do
    echo "$pid"
    family $(pgrep -P "$pid")
  done
}

alive() {
  [ $# = 0 ] || ps -o pid=,stat= -p "$*" | awk '$2 !~ /^Z/ { print $1 }'
}

pids=$(family $pids)
for signal in TERM KILL; do
  [ -z "$pids" ] || kill -s $signal $pids 2>/dev/null
  tries=100
  while pids=$(alive $pids) && [ -n "$pids" ] && [ $((tries -= 1)) -gt 0 ]; do sleep 0.03; done
done
[ -z "$1" ] || rm -rf "$1"
