package pcap

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/layercast/layercast/transport"
)

const (
	readSize = 256 << 10
	// maxRecord bounds the bytes read for one packet, whatever length a damaged
	// file claims for it.
	maxRecord = 4 << 20
)

var (
	gzipMagic   = []byte{0x1f, 0x8b}
	pcapngMagic = []byte{0x0a, 0x0d, 0x0d, 0x0a}

	errNotCapture = errors.New("it is not a pcap or pcapng capture: make one with layercast encode or tcpdump -w")
)

// file yields the multicast UDP datagrams of a capture.
type file struct {
	source gopacket.ZeroCopyPacketDataSource
	link   layers.LinkType // unless each packet names its own
	input  limitedReader

	records     int
	clipped     int             // datagrams cut short by the snapshot length
	unknownLink layers.LinkType // the latest such, or 0
}

// limitedReader fails past a limit, and remembers real failures.
type limitedReader struct {
	in     io.Reader
	left   int
	failed error
}

func (r *limitedReader) Read(b []byte) (int, error) {
	if r.left <= 0 {
		return 0, errors.New("a record is too long")
	}
	n, err := r.in.Read(b)
	r.left -= n
	if err != nil && !isEnd(err) {
		r.failed = err
	}
	return n, err
}

func isEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func openFile(in io.Reader) (*file, error) {
	buffered := bufio.NewReaderSize(in, readSize)
	if start, _ := buffered.Peek(len(gzipMagic)); bytes.Equal(start, gzipMagic) {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, errNotCapture
		}
		buffered = bufio.NewReaderSize(unzipped, readSize)
	}
	start, err := buffered.Peek(len(pcapngMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	f := &file{input: limitedReader{in: buffered, left: maxRecord}}
	switch {
	case bytes.HasPrefix(start, gzipMagic): // pcapgo would unzip it, beyond the limit
		err = errNotCapture
	case bytes.Equal(start, pcapngMagic):
		f.source, err = pcapgo.NewNgReader(&f.input, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	default:
		var classic *pcapgo.Reader
		if classic, err = pcapgo.NewReader(&f.input); err == nil {
			f.source, f.link = classic, classic.LinkType()
		}
	}
	if err != nil {
		return nil, errNotCapture
	}
	return f, nil
}

// next returns a datagram that is valid until the next call.
func (f *file) next() (transport.Packet, error) {
	for {
		f.input.left = maxRecord
		frame, info, err := f.source.ZeroCopyReadPacketData()
		if err != nil {
			return transport.Packet{}, f.explain(err, info)
		}
		f.records++
		link := f.link
		if len(info.AncillaryData) > 0 {
			link, _ = info.AncillaryData[0].(layers.LinkType)
		}
		header, known := linkHeaders[link]
		if !known {
			f.unknownLink = link
			continue
		}
		p, whole := parseDatagram(header.strip(frame))
		if whole {
			p.Time = info.Timestamp
			return p, nil
		}
		if p.To.IsValid() {
			f.clipped++
		}
	}
}

func (f *file) explain(err error, info gopacket.CaptureInfo) error {
	switch {
	case f.input.failed != nil:
		return f.input.failed
	case errors.Is(err, io.EOF) && info.CaptureLength == 0:
		return io.EOF
	case isEnd(err):
		return fmt.Errorf("packet %d %w", f.records+1, ErrCutOff)
	}
	return fmt.Errorf("packet %d is damaged (%v): capture or copy the file again, or repair it with pcapfix", f.records+1, err)
}
