//go:build !linux

package unicast

import (
	"net"

	"github.com/layercast/layercast/transport"
)

// writer sends one packet at a time, from the address that the system chooses.
type writer struct{ conn *net.UDPConn }

func newWriter(conn *net.UDPConn, _ bool) *writer { return &writer{conn} }

func (w *writer) write(packets []transport.Packet) (done int, err error) {
	_, err = w.conn.WriteToUDPAddrPort(packets[0].Data, packets[0].To)
	return 1, err
}
