package igmp

import (
	"encoding/hex"
	"net/netip"
	"reflect"
	"testing"
	"time"
)

var addr = netip.MustParseAddr

// Relays and gateways of the first release exchange these bytes.
func TestPacketsKeepTheirBytes(t *testing.T) {
	extra := []byte("extra")
	for want, message := range map[string]interface{ Marshal() []byte }{
		"4600003c00004000010204a600000000e000001694040000" +
			"220004080000000201020001e8010101c0000201657874726100000003000000ef010101": &Report{Extra: extra, Records: []Record{
			{Group: addr("232.1.1.1"), Source: addr("192.0.2.1"), Wanted: true}, {Group: addr("239.1.1.1"), Change: true},
		}},
		"60000000002c0001fe800000000000000000000000000002ff0200000000000000000000000000163a00050200000100" +
			"8f0036e00000000102020000ff3500000000000000000000000000016578747261000000": &Report{Extra: extra, Records: []Record{
			{Group: addr("ff35::1"), Wanted: true},
		}},
		"4600002900004000010204ce00000000e000000194040000" +
			"1101b20e00000000020500006578747261": &GeneralQuery{Interval: 5 * time.Second, Extra: extra},
		"6000000000290001fe800000000000000000000000000001ff0200000000000000000000000000013a00050200000100" +
			"8200432d0001000000000000000000000000000000000000020500006578747261": &GeneralQuery{MLD: true, Interval: 5 * time.Second, Extra: extra},
	} {
		if got := hex.EncodeToString(message.Marshal()); got != want {
			t.Errorf("%+v is written as\n%s, want\n%s", message, got, want)
		}
	}
}

// sampleReports have every type of record.
func sampleReports() (reports []Report) {
	for group, source := range map[netip.Addr]netip.Addr{addr("232.1.1.1"): addr("192.0.2.1"), addr("ff35::1"): addr("2001:db8::1")} {
		reports = append(reports, Report{From: source.Next(), Extra: []byte("more"), Records: []Record{
			{Group: group, Source: source, Wanted: true}, {Group: group, Source: source, Wanted: true, Change: true},
			{Group: group, Source: source, Change: true},
			{Group: group, Wanted: true}, {Group: group, Wanted: true, Change: true}, {Group: group, Change: true},
		}})
	}
	return reports
}

func TestReportsComeBackAsWrittenOnlyIfWhole(t *testing.T) {
	for _, report := range sampleReports() {
		packet := report.Marshal()
		if got, err := ParseReport(packet); err != nil || !reflect.DeepEqual(got, report) {
			t.Errorf("read %+v, %v", got, err)
		}
		for size := range packet {
			if _, err := ParseReport(packet[:size]); err == nil {
				t.Errorf("%d bytes of %d pass for a report", size, len(packet))
			}
		}
		if _, ok := Querier(packet); ok {
			t.Error("a report passes for a query")
		}
	}
	claimsARecord := wrap(netip.IPv4Unspecified(), allRouters, []byte{TypeReport, 0, 0, 0, 0, 0, 0, 1})
	if _, err := ParseReport(claimsARecord); err == nil {
		t.Error("a report passes without its record")
	}
}

func TestOlderVersionsJoinAndLeaveOneGroup(t *testing.T) {
	group4, group6 := addr("239.1.2.3"), addr("ff35::7")
	for _, c := range []struct {
		header []byte
		want   Record
	}{
		{[]byte{0x16, 0, 0, 0}, Record{Group: group4, Wanted: true}},
		{[]byte{0x17, 0, 0, 0}, Record{Group: group4, Change: true}},
		{[]byte{131, 0, 0, 0, 0, 0, 0, 0}, Record{Group: group6, Wanted: true}},
		{[]byte{132, 0, 0, 0, 0, 0, 0, 0}, Record{Group: group6, Change: true}},
	} {
		from, message := addr("192.0.2.1"), append(c.header, c.want.Group.AsSlice()...)
		if c.want.Group.Is6() {
			from = mldListener
		}
		if got, err := ParseReport(wrap(from, c.want.Group, message)); err != nil || !reflect.DeepEqual(got.Records, []Record{c.want}) {
			t.Errorf("type %d is read as %+v, %v", c.header[0], got, err)
		}
		if _, err := ParseReport(wrap(from, c.want.Group, message[:len(message)-1])); err == nil {
			t.Errorf("type %d passes without its last byte", c.header[0])
		}
	}
}

func TestQueriesComeBackAsWritten(t *testing.T) {
	for _, mld := range []bool{false, true} {
		query := GeneralQuery{MLD: mld, Interval: 125 * time.Second, Extra: []byte("hello")}
		if got, err := ParseGeneralQuery(query.Marshal()); err != nil || !reflect.DeepEqual(got, query) {
			t.Errorf("read %+v, %v", got, err)
		}
	}
}

func TestOtherQueriersAreUnderstood(t *testing.T) {
	router := addr("192.0.2.1")
	version2 := wrap(router, allSystems, []byte{TypeQuery, 100, 0, 0, 0, 0, 0, 0})
	if from, ok := Querier(version2); !ok || from != router {
		t.Errorf("an IGMPv2 query is from %v, %v", from, ok)
	}
	const code = 0x80 | 1<<4 | 3 // (3 + 16) << (1 + 3) seconds
	slow := wrap(router, allSystems, []byte{TypeQuery, 100, 0, 0, 0, 0, 0, 0, 2, code, 0, 0})
	if query, err := ParseGeneralQuery(slow); err != nil || query.Interval != 304*time.Second {
		t.Errorf("read %+v, %v", query, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, report := range sampleReports() {
		f.Add(report.Marshal())
		f.Add((&GeneralQuery{MLD: report.From.Is6()}).Marshal())
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		if _, err := ParseGeneralQuery(packet); err == nil {
			if _, ok := Querier(packet); !ok {
				t.Fatal("a general query has no querier")
			}
		}
		report, err := ParseReport(packet)
		if err != nil || len(report.Records) == 0 {
			return
		}
		if again, err := ParseReport(report.Marshal()); err != nil || len(again.Records) != len(report.Records) {
			t.Fatalf("%+v became %+v, %v", report, again, err)
		}
	})
}
