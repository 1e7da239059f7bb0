package main

import "testing"

func TestRelayAddressesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]string{
		"relay.example.edu": "relay.example.edu:2268", " relay.example.edu:7 ": "relay.example.edu:7",
		"192.0.2.1": "192.0.2.1:2268", "2001:db8::7": "[2001:db8::7]:2268", "[2001:db8::7]": "[2001:db8::7]:2268",
		"[2001:db8::7]:7": "[2001:db8::7]:7", "fe80::1%eth0": "[fe80::1%eth0]:2268",
		"": "", ":2268": "", "host:": "", "host:0": "", "host:65536": "", "amt://host": "", "a b": "",
	} {
		var addr relayAddr
		if err := addr.Set(text); addr.String() != want || (err != nil) != (want == "") {
			t.Errorf("%q reads as %q, %v", text, addr.String(), err)
		}
	}
}
