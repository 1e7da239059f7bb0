package hostport

import (
	"strings"
	"testing"
)

func TestAddressesAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]Address{
		"8080":            {Port: 8080, HasPort: true},
		":0":              {HasPort: true},
		"localhost":       {Host: "localhost"},
		"localhost:80":    {Host: "localhost", Port: 80, HasPort: true},
		"192.0.2.1":       {Host: "192.0.2.1"},
		"2001:db8::7":     {Host: "2001:db8::7"},
		"[2001:db8::7]":   {Host: "2001:db8::7"},
		"[2001:db8::7]:7": {Host: "2001:db8::7", Port: 7, HasPort: true},
		"fe80::1%eth0":    {Host: "fe80::1%eth0"},
	} {
		if got, ok := Parse(text); !ok || got != want {
			t.Errorf("%q reads as %#v, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", ":", "host:", "host:65536", "host:-1", "host:http", "amt://host", "a:b:7"} {
		if got, ok := Parse(text); ok {
			t.Errorf("%q reads as %#v", text, got)
		}
	}
}

func TestAPortAloneMeansLoopback(t *testing.T) {
	for text, want := range map[string]string{
		"80": "127.0.0.1:80", ":80": "127.0.0.1:80", "0.0.0.0:80": "0.0.0.0:80", "[::]:80": "[::]:80",
		"localhost": "", "0.0.0.0": "", "70000": "",
	} {
		got, ok := ParseLocal(text)
		if ok != (want != "") || ok && got.String() != want {
			t.Errorf("%q reads as %v, %v", text, got, ok)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{"80", "host:80", "[::1]:80", "::1", "fe80::1%eth0"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		a, ok := Parse(text)
		if !ok || !a.HasPort || strings.Contains(text, "%") { // a zone may hold anything
			return
		}
		if again, ok := Parse(a.String()); !ok || again != a {
			t.Errorf("%q reads as %#v, and that as %#v", text, a, again)
		}
	})
}
