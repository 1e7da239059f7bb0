package rlm_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

// aimd adds to its budget while the path is clear, and halves it on a queue.
type aimd struct {
	budget int
	queue  time.Duration
	next   time.Duration
}

func (c *aimd) Observe(a rlm.Arrival) { c.queue = a.Queue }

func (c *aimd) Decide(s rlm.Situation) rlm.Decision {
	congested := c.queue > 100*time.Millisecond
	if s.Now >= c.next {
		c.next = s.Now + time.Second
		c.budget = min(max(c.budget, s.Held.Rate)+50_000, s.Ladder[len(s.Ladder)-1].Rate)
		if congested {
			c.budget = s.Held.Rate / 2
		}
	}
	return rlm.Decision{Budget: c.budget, Congested: congested}
}

// A controller of one's own takes the place of the default in receiver.Config.
func ExampleController() {
	session, err := transport.ParseSession("239.255.77.1:15004")
	if err != nil {
		log.Fatal(err)
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: "lo"})
	if err != nil {
		log.Fatal(err)
	}
	defer network.Close()

	r, err := receiver.New(receiver.Config{
		Network: network, Session: session, Controller: new(aimd), Duration: time.Minute,
		Report: func(s receiver.Stats) { fmt.Println(s.Time, s.Level) },
	})
	if err == nil {
		err = r.Run(context.Background())
	}
	if err != nil {
		log.Print(err)
	}
}

// A controller does no I/O, so it can be tried with made-up observations.
func ExampleController_decide() {
	ladder := []rlm.Step{{Layers: 1, Rate: 64_000}, {Layers: 2, Rate: 128_000}, {Layers: 3, Rate: 256_000}}
	var c rlm.Controller = new(aimd)
	fmt.Println(c.Decide(rlm.Situation{Ladder: ladder, Held: ladder[1]}).Budget)
	c.Observe(rlm.Arrival{Time: time.Second, Size: 1200, Queue: 180 * time.Millisecond})
	fmt.Println(c.Decide(rlm.Situation{Now: time.Second, Ladder: ladder, Held: ladder[1]}).Budget)
	// Output:
	// 178000
	// 64000
}
