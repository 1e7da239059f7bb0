package server

import "github.com/layercast/layercast/transport"

// sendBatch is how many datagrams are gathered, over several gateways, before they
// are sent. A network can then send them in one system call.
const sendBatch = 64

// outbox gathers datagrams so that they leave back to back.
type outbox struct {
	send    func([]transport.Packet) error
	packets []transport.Packet
	memory  []byte
}

// add queues a copy of p, and returns the copy's data.
func (o *outbox) add(p transport.Packet) []byte {
	start := len(o.memory)
	o.memory = append(o.memory, p.Data...)
	p.Data = o.memory[start:]
	o.packets = append(o.packets, p)
	return p.Data
}

// flushIfFull is called between gateways, so that it never splits a train.
func (o *outbox) flushIfFull() {
	if len(o.packets) >= sendBatch {
		o.flush()
	}
}

func (o *outbox) flush() {
	if len(o.packets) == 0 {
		return
	}
	// What cannot be sent is lost. One gateway's route is no reason to stop for all.
	_ = o.send(o.packets)
	o.packets, o.memory = o.packets[:0], o.memory[:0]
}
