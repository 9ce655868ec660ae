# What stands around each of the manual's examples when it runs in a test.
PATH="$HOME/bin:$PATH"
mkdir -p ~/bin
ln -sf "$CAMBRIA" ~/bin/cambria
# Stands in for the project's own build, and for installing the program that is under test.
printf '#!/bin/sh\n' >~/bin/cargo && chmod +x ~/bin/cargo
trap 'kill $(cat ~/started 2>/dev/null) 2>/dev/null || true; wait' EXIT

# Stands for a final &. A server's next line waits until it listens.
in_background() {
  rm -f ~/said && mkfifo ~/said
  "$@" >~/said 2>>~/background.log &
  echo $! >>~/started
  case "$*" in *serve*) read -r url <~/said ;; *) cat ~/said >/dev/null & ;; esac
}

# Each stands in for an agent's client, and greets the server that it is told to start.
claude() {
  while [ "$1" != -- ]; do shift; done
  shift
  echo '{"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}}}' |
    "$@" | grep -q serverInfo
}
codex() { claude "$@"; }
