#!/bin/busybox sh
# The first process of the machine that router_linux_test.go boots. Each result
# is one line on the console: "@NAME TEXT". Every step waits for an event and
# never for a time, so a busy machine only makes it slower.
#
#   studio -------- core -------- edge -------- hall
#   sender       PIM router    PIM router     receivers
#         10.0.1.x       10.0.2.x      10.0.3.x

/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
for module in /modules/*; do insmod "$module"; done
echo root:x:0:0::/: >/etc/passwd
printf 'root:x:0:\nfrrvty:x:1:root\n' >/etc/group

echo "@booted "

ip=/sbin/ip # BusyBox's own knows no namespaces
for place in studio core edge hall; do $ip netns add $place; done

# connect A B N joins two places by subnet N. Each names its end after the other.
connect() {
  $ip link add "$2" netns "$1" type veth peer name "$1" netns "$2"
  printf 'addr add 10.0.%s.1/24 dev %s\nlink set %s up\n' "$3" "$2" "$2" | $ip -n "$1" -batch -
  printf 'addr add 10.0.%s.2/24 dev %s\nlink set %s up\n' "$3" "$1" "$1" | $ip -n "$2" -batch -
}
connect studio core 1
connect core edge 2
connect edge hall 3
$ip -n studio route add default via 10.0.1.2
$ip -n core route add 10.0.3.0/24 via 10.0.2.2
$ip -n edge route add 10.0.1.0/24 via 10.0.2.1
$ip -n hall route add default via 10.0.3.1

await() { until "$@" 2>/dev/null; do sleep 0.3; done; }

# router NAME TOWARDS AWAY becomes FRR's pimd. Frequent hellos and joins soon make
# up for any that were sent before the other side was listening.
router() {
  mkdir -p "/var/run/frr/$1"
  : >"/$1.zebra"
  cat >"/$1.pimd" <<END
ip pim join-prune-interval 5
interface $2
 ip pim
 ip pim hello 1 600
interface $3
 ip igmp
 ip pim
 ip pim hello 1 600
END
  $ip netns exec "$1" zebra -N "$1" -u root -g root -P 0 -f "/$1.zebra" &
  await test -S "/var/run/frr/$1/zserv.api"
  exec $ip netns exec "$1" pimd -N "$1" -u root -g root -P 0 -f "/$1.pimd"
}
router core studio edge &
core=$!
router edge core hall &
edge=$!

await grep -q hall /proc/$edge/net/ip_mr_vif
echo "@routing "

# The two layers' groups, as the kernel prints them.
base=010101E8 upper=020101E8

# route ROUTER GROUP prints its packets so far, and whether it is forwarded.
route() { awk -v g="$2" '$1 == g { n = $4; out = NF > 6 } END { print n + 0, out + 0 }' "/proc/$1/net/ip_mr_cache"; }
forwards() { [ "$(route "$1" "$2" | cut -d ' ' -f 2)" = 1 ]; }
seen() { route $core "$1" | cut -d ' ' -f 1; }
passed() { awk '$2 == "edge" { print $6 }' /proc/$core/net/ip_mr_vif; }
routed() { forwards $core "$1" && forwards $edge "$1"; }
pruned() { ! forwards $core "$1" && ! forwards $edge "$1"; }
frames() { tail -n 1 "$1" | sed -n 's/.*"frames":\([0-9]*\).*/\1/p'; }

# await_more N COMMAND waits for the count that a command prints to rise by N.
reaches() { goal=$1 && shift && [ "$("$@")" -ge "$goal" ]; }
await_more() { more=$1 && shift && await reaches $(($("$@") + more)) "$@"; }

session=10.0.1.1@232.1.1.1:5004
send() { exec $ip netns exec studio layercast send pattern --group $session --iface core --size 64x48 --fps 5 --rates 30k,60k "$@"; }
watch() { exec $ip netns exec hall layercast recv $session --iface edge --repair none --layers "$1" --out "$1.y4m" --stats "$1.stats"; }

watch 1 &
watch 2 &
second=$!
send &
sender=$!
await grep -q '"level":2' 2.stats
await_more 15 frames 2.stats
await routed $base
await routed $upper
echo "@joined "

kill $second && wait $second
echo "@picture $({ head -n 1 2.y4m; tail -c $((6 + 64 * 48 * 3 / 2)) 2.y4m; } | gzip | base64 -w 0)"
await pruned $upper
await_more 5 seen $upper # it is still sent
await_more 5 frames 1.stats
await pruned $upper
echo "@left "

# The route stays, so only the time to live can stop the next sender.
kill $sender && wait $sender
before=$(passed)
send --ttl 1 &
await_more 15 seen $base
await forwards $core $base
echo "@crossed $before $(($(passed) - before))"

poweroff -f
