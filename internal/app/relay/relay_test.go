package relay

import (
	"net/netip"
	"testing"
)

func TestRelayAddressesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"relay.example.edu": "relay.example.edu:2268", " relay.example.edu:7 ": "relay.example.edu:7",
		"192.0.2.1": "192.0.2.1:2268", "2001:db8::7": "[2001:db8::7]:2268", "[2001:db8::7]": "[2001:db8::7]:2268",
		"[2001:db8::7]:7": "[2001:db8::7]:7", "fe80::1%eth0": "[fe80::1%eth0]:2268",
		"": "", ":2268": "", "host:": "", "host:0": "", "host:65536": "", "amt://host": "", "a b": "",
	} {
		var addr Remote
		if err := addr.Set(text); addr.String() != want || (err != nil) != (want == "") {
			t.Errorf("%q reads as %q, %v", text, addr.String(), err)
		}
	}
}

func TestListenAddresses(t *testing.T) {
	everywhere := netip.AddrPortFrom(netip.Addr{}, 7)
	for text, want := range map[string]netip.AddrPort{
		"7": everywhere, ":7": everywhere,
		"192.0.2.1": netip.MustParseAddrPort("192.0.2.1:2268"), "[::1]:7": netip.MustParseAddrPort("[::1]:7"),
	} {
		if got, err := parseListen(text); got != want || err != nil {
			t.Errorf("%q reads as %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "70000", "localhost", "localhost:7", "192.0.2.1:"} {
		if got, err := parseListen(text); err == nil {
			t.Errorf("%q reads as %v", text, got)
		}
	}
}
