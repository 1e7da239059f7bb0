package e2e

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// furnishRouter adds FRR and iproute2, with their libraries.
const furnishRouter = `
	cd "$root" && mkdir -p etc lib lib64 run sbin sys var/run var/tmp
	cp "$LAYERCAST_FRR/usr/lib/frr/zebra" "$LAYERCAST_FRR/usr/lib/frr/pimd" "$(command -v ip)" sbin
	cp $(LD_LIBRARY_PATH="$LAYERCAST_FRR/usr/lib/x86_64-linux-gnu/frr" ldd sbin/* | awk '$3 ~ /^\// { print $3 }' | sort -u) lib
	cp /lib64/ld-linux-x86-64.so.2 lib64`

func TestBroadcastCrossesPIMRouters(t *testing.T) {
	if testing.Short() {
		t.Skip("it boots a virtual machine")
	}
	testenv.Need(t, "ip", "ldd")
	if os.Getenv("LAYERCAST_FRR") == "" {
		testenv.Skip(t, "this test needs Debian's frr package, unpacked in $LAYERCAST_FRR")
	}
	t.Parallel()
	m := boot(t, "testdata/router.sh", "veth", furnishRouter)
	m.result("booted")
	m.result("routing")

	// The script waits for each of these, and the test fails if one never comes.
	m.result("joined") // both routers forward both layers
	picture := parseVideo(t, unpack(t, m.result("picture"))).last()
	m.result("left") // neither forwards the upper layer, while the base plays on

	if contrast := slices.Max(picture.Y) - slices.Min(picture.Y); picture.Rect.Dx() != 64 || contrast < 100 {
		t.Errorf("the receiver's last picture is %v with a contrast of %d", picture.Rect, contrast)
	}
	var usual, limited int
	if _, err := fmt.Sscan(m.result("crossed"), &usual, &limited); err != nil || usual == 0 || limited != 0 {
		t.Errorf("the first router passed %d packets with the default --ttl and %d with 1 (%v)", usual, limited, err)
	}
}

func TestManualsQueuesRankTheLayers(t *testing.T) {
	testenv.NeedRoot(t)
	testenv.Need(t, "ip", "tc", "unshare", "nsenter")
	t.Parallel()
	commands := regexp.MustCompile("(?s)```sh\n(.*?)```").FindSubmatch(loadFile(t, "../../../docs/guide/network.md"))
	if commands == nil {
		t.Fatal("the manual has no commands")
	}
	for _, session := range []string{"239.255.42.1:5004", "[ff15::8000:1]:5004"} {
		router := newNamespace(t)
		router.sh(`ip link add eth1 type veth peer name far
			ip addr add 198.18.0.1/24 dev eth1 && ip addr add fd00::1/64 dev eth1 nodad
			ip link set far up && ip link set eth1 up
			%s`, commands[1])
		send := smallTalk("--mode", "nlm", "--iface", "eth1", "--group", session)
		sender := router.launch(append([]string{testenv.Binary(t)}, send...)...)
		for _, dscp := range []int{46, 44, 42} {
			used := regexp.MustCompile(fmt.Sprintf(`bfifo \w+: parent 1%d:%d .*\n Sent [1-9]`, dscp/8+1, dscp%8+1))
			eventually(t, fmt.Sprintf("packets to %s in the queue of DSCP %d", session, dscp), func() bool {
				return used.MatchString(router.sh("tc -s qdisc show dev eth1"))
			})
		}
		sender.interrupt()
	}
}
