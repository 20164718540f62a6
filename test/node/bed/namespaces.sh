#!/usr/bin/env bash
# namespaces.sh STATE TOOLS: makes the node's namespaces, and runs STATE/init.sh in them until it is killed.
#
# A kubelet that runs as the host's root rewrites the host's sysctls, cgroups and firewall. So everything runs in
# user, mount, network, PID, UTS and IPC namespaces of its own, whose root is the host's unprivileged uid 200000.
# If a namespace is refused, this script fails. It must never fall back to the host.
set -euo pipefail
state=$1 tools=$2 base=200000

fail() { echo "$1" >&2; exit 1; }

# Waits until a command succeeds, for as long as the process $1 lives.
while_alive() {
  local pid=$1; shift
  until "$@" >/dev/null 2>&1; do kill -0 "$pid" 2>/dev/null || return 1; sleep 0.1; done
}

unprivileged=(setpriv --reuid $base --regid $base --clear-groups)
chown -R $base:$base "$state"
for folder in "$state" "$tools"; do
  "${unprivileged[@]}" test -r "$folder" || fail "The node runs as uid $base, which cannot read $folder."
done

# An unprivileged process makes the user namespace. Root only writes its maps, so /etc/subuid needs no entry.
# The 65,536 IDs include 65532, the user of our image.
"${unprivileged[@]}" unshare --user sleep 60 &
holder=$!
while_alive $holder grep -qx sleep /proc/$holder/comm ||
  fail "This machine does not let uid $base make a user namespace. See the sysctl user.max_user_namespaces, and a container's seccomp profile."
for map in uid_map gid_map; do
  echo "0 $base 65536" >/proc/$holder/$map || fail "This machine does not let root map 65,536 IDs from $base."
done

libraries=$(uname -m)-linux-gnu
nsenter --target $holder --user --setuid 0 --setgid 0 \
  env -i PATH="$tools/usr/bin:$tools/usr/sbin:/usr/sbin:/usr/bin:/sbin:/bin" \
  LD_LIBRARY_PATH="$tools/usr/lib/$libraries:$tools/lib/$libraries" \
  unshare --mount --net --pid --uts --ipc --mount-proc --kill-child bash "$state/init.sh" "$state" "$tools" &
outer=$!
while_alive $outer pgrep -P $outer ||
  fail "This machine refuses mount, network or PID namespaces inside a user namespace."
pgrep -P $outer >"$state/init.pid"
kill $holder
wait $outer
