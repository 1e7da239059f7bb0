package pending

import (
	"testing"
	"time"

	"github.com/layercast/layercast/transport"
)

func TestQueueIsBoundedInSizeAndTime(t *testing.T) {
	dropped, start := 0, time.Unix(0, 0)
	q := Queue[int]{Dropped: func(int) { dropped++ }}
	p := transport.Packet{Data: []byte{0}, Time: start}
	for n := range MaxPackets + 2 {
		p.Data[0] = byte(n)
		q.Add(&p, n%2)
	}
	odd := q.Take(func(e Entry[int]) bool { return e.Tag == 1 })
	if dropped != 2 || len(odd) != MaxPackets/2 || odd[0].Data[0] != 3 || odd[1].Data[0] != 5 {
		t.Fatalf("%d dropped and %d taken, from %v", dropped, len(odd), odd[0].Data)
	}
	if q.Expire(start.Add(Lifetime)); dropped != 2 {
		t.Errorf("%d dropped within their lifetime", dropped-2)
	}
	q.Expire(start.Add(Lifetime + 1))
	if dropped != 2+MaxPackets/2 || q.Contains(func(Entry[int]) bool { return true }) {
		t.Errorf("%d dropped in all", dropped)
	}
}
