package doctor

import (
	"fmt"
	"iter"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// maxListedPorts bounds the ports that one finding names.
const maxListedPorts = 16

// busyPort is a UDP port of a session that a receiver could not listen on.
type busyPort struct {
	number uint16
	group  int // counted from the base group, which is 0
	cause  error
}

// groupPorts yields the RTP and the RTCP port of every group that a talk at session
// may use, each with its group's number.
func groupPorts(session transport.Session) iter.Seq2[int, transport.Group] {
	return func(yield func(int, transport.Group) bool) {
		for n := range wire.GroupsAt(session.Addr) {
			if !yield(n, session.RTP(n)) || !yield(n, session.RTCP(n)) {
				return
			}
		}
	}
}

// lastPort returns the highest port that a talk at session may use.
func lastPort(session transport.Session) uint16 {
	return session.RTCP(wire.GroupsAt(session.Addr) - 1).Addr.Port()
}

// checkPorts tries every port of a session. It joins no group, as joining them all
// would pull every layer and all its parity onto this link.
func checkPorts(session transport.Session, iface string) Finding {
	var busy []busyPort
	for n, g := range groupPorts(session) {
		if err := tryBind(g.Addr, iface); err != nil {
			busy = append(busy, busyPort{g.Addr.Port(), n, err})
		}
	}
	return judgePorts(session, busy)
}

// judgePorts takes the busy ports in rising order. Only the base group is
// essential: a receiver plans around any other that it cannot have.
func judgePorts(session transport.Session, busy []busyPort) Finding {
	const topic = "ports"
	span := fmt.Sprintf("UDP %d to %d", session.Addr.Port(), lastPort(session))
	if len(busy) == 0 {
		return find(Good, topic, "all that a talk may use are free: %s", span)
	}
	f := find(Warning, topic, "%d of %s cannot be used, so a receiver does without any layer or parity there", len(busy), span)
	if busy[0].group == 0 {
		f = find(Fault, topic, "a port of the base group cannot be used, so no talk at %v can be received", session)
	}
	for _, port := range busy[:min(len(busy), maxListedPorts)] {
		f.Details = append(f.Details, port.String())
	}
	if more := len(busy) - maxListedPorts; more > 0 {
		f.Details = append(f.Details, fmt.Sprintf("and %d more, up to %d", more, busy[len(busy)-1].number))
	}
	return f.cure("stop the program that holds the port (on Linux, sudo ss -uanp names it), or give the sender's --group another port")
}

func (p busyPort) String() string {
	if p.group == 0 {
		return fmt.Sprintf("%d, of the base group: %v", p.number, p.cause)
	}
	return fmt.Sprintf("%d, of group %d: %v", p.number, p.group, p.cause)
}
