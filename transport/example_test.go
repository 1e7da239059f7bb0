package transport_test

import (
	"fmt"
	"log"
	"time"

	"github.com/layercast/layercast/transport"
)

func ExampleSession() {
	session, err := transport.ParseSession(transport.DefaultSession)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(session.RTP(2).Addr, session.RTCP(2).Addr)
	fmt.Println(session.Locate(session.RTCP(2).Addr))
	// Output:
	// 239.255.42.3:5008 239.255.42.3:5009
	// 2 true true
}

// This packet stays on the machine, as the session names a loopback source.
func ExampleMulticast() {
	session, err := transport.ParseSession("127.0.0.1@232.254.3.1:19404")
	if err != nil {
		log.Fatal(err)
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session})
	if err != nil {
		log.Fatal(err)
	}
	defer network.Close()

	group := session.RTP(1)
	if err := network.Join(group); err != nil {
		log.Fatal(err)
	}
	if err := network.Send([]transport.Packet{{To: group.Addr, Data: []byte("hello")}}); err != nil {
		log.Fatal(err)
	}
	packets, err := network.Receive(network.Now().Add(time.Minute))
	if err != nil || len(packets) == 0 {
		log.Fatal("nothing arrived: ", err)
	}
	fmt.Printf("%s to %v\n", packets[0].Data, packets[0].To)
	// Output: hello to 232.254.3.2:19406
}
