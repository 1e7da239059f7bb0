package share

import (
	"net/netip"
	"testing"
)

func TestURLNamesTheListeningAddress(t *testing.T) {
	for address, want := range map[string]string{"192.0.2.7:8080": "http://192.0.2.7:8080/", "[2001:db8::7]:80": "http://[2001:db8::7]/"} {
		if got := URL("http", netip.MustParseAddrPort(address), ""); got != want {
			t.Errorf("%s gives %s", address, got)
		}
	}
}

func TestLinesLightWhatTheCodeLeavesWhite(t *testing.T) {
	q, err := NewQR("http://192.0.2.7:8080/")
	if err != nil {
		t.Fatal(err)
	}
	const margin = 2
	for row, line := range q.Lines() {
		for column, block := range []rune(line) {
			x, y := column-margin, 2*row-margin
			upper, lower := block == '█' || block == '▀', block == '█' || block == '▄'
			if upper == q.code.Black(x, y) || lower == q.code.Black(x, y+1) {
				t.Fatalf("%c stands for the modules at %d, %d", block, x, y)
			}
		}
	}
}
