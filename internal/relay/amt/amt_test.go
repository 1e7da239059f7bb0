package amt

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/proto/ipudp"
)

var (
	addr     = netip.MustParseAddr
	addrPort = netip.MustParseAddrPort
)

// layouts pairs messages with their bytes as RFC 7450 lays them out.
var layouts = map[string]Message{
	"01000000 00000007":          {Type: Discovery, Nonce: 7, Body: []byte{}},
	"02000000 00000007 c0000201": {Type: Advertisement, Nonce: 7, Relay: addr("192.0.2.1")},
	"03010000 00000007":          {Type: Request, Nonce: 7, MLD: true, Body: []byte{}},
	"0403 010203040506 00000007 aa 0100 000000000000000000000000c0000201": {
		Type: Query, Nonce: 7, MAC: MAC{1, 2, 3, 4, 5, 6}, Limited: true, Body: []byte{0xaa}, Gateway: addrPort("192.0.2.1:256"),
	},
	"0500 010203040506 00000007 aa": {Type: Update, Nonce: 7, MAC: MAC{1, 2, 3, 4, 5, 6}, Body: []byte{0xaa}},
	"0600 aabbccddeeff":             {Type: Data, Body: []byte{0xaa, 0xbb, 0xcc, 0xdd, 0xee, 0xff}},
	"0700 010203040506 00000007 0100 00000000000000000000000000000001": {
		Type: Teardown, Nonce: 7, MAC: MAC{1, 2, 3, 4, 5, 6}, Body: []byte{}, Gateway: addrPort("[::1]:256"),
	},
}

func TestMessagesHaveTheStandardLayout(t *testing.T) {
	for text, want := range layouts {
		data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		if got, err := Parse(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s reads as %+v, %v", text, got, err)
		}
		if got := want.Append(nil); !bytes.Equal(got, data) {
			t.Errorf("%s is written as %x", text, got)
		}
	}
}

// Relays of the first release send these bytes.
func TestDataKeepsItsBytes(t *testing.T) {
	for want, d := range map[string]ipudp.Datagram{
		"060045b8001f8001400010110e13c0000201efff2a019c40138c000ba0a46f6464": {
			From: addrPort("192.0.2.1:40000"), To: addrPort("239.255.42.1:5004"),
		},
		"06006b808001000b111020010db8000000000000000000000001ff1500000000000000000000000000019c40138c000b4fd66f6464": {
			From: addrPort("[2001:db8::1]:40000"), To: addrPort("[ff15::1]:5004"),
		},
	} {
		d.Class, d.Payload = 0xb8, []byte("odd")
		message := MarshalData(d)
		SetDataID(message, 0x8001)
		if got := hex.EncodeToString(message); got != want {
			t.Errorf("wrote %s, want %s", got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range layouts {
		f.Add(m.Append(nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(m.Append(nil)); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("%+v became %+v, %v", m, again, err)
		}
	})
}
