package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// maxStreamJitter covers a transport stream, whose sound comes in bursts of up to 350 ms.
const maxStreamJitter = 380 * time.Millisecond

// ErrFile from Locate means that a URL is a finite file, which can be opened at will.
var ErrFile = errors.New("it is a file")

// mistake matches FFmpeg's reasons that no waiting will change.
var mistake = regexp.MustCompile(`Protocol not found|Option not found|Invalid argument|already in use|assign requested address|` +
	`Permission denied|Unauthorized|Forbidden|matches no streams|does not contain any stream`)

// Locate returns the input for a URL or an SDP file, or ErrFile. For sound alone, no
// pictures are decoded.
func Locate(ctx context.Context, name string, soundAlone bool, notify func(string)) (Input, error) {
	if err := ffmpeg.Check(); err != nil {
		return Input{}, fmt.Errorf("%w: install it to read %s", err, ffmpeg.Redact(name))
	}
	d := &decoder{live: ffmpeg.Live{File: ffmpeg.File{Name: name}, NoPicture: soundAlone}, notify: notify}
	in := Input{Name: ffmpeg.Redact(name), MaxJitter: maxStreamJitter, Open: d.open}
	scheme := ffmpeg.Scheme(name)
	switch {
	case slices.Contains([]string{"file", "ftp", "sftp", "smb"}, scheme):
		return in, ErrFile
	case scheme == "http" || scheme == "https":
		return locateHTTP(ctx, in, d)
	case scheme == "rtmp" && listens(name):
		return listenRTMP(in, d)
	case scheme == "udp" || scheme == "rtp" || ffmpeg.IsSDP(name) || listens(name):
		in.Waiting = "Waiting for an encoder to send to " + in.Name
	}
	return in, checkPassphrase(name)
}

// listens reports whether a URL is an address to wait at, and not one to connect to.
func listens(name string) bool {
	u, err := url.Parse(name)
	if err != nil {
		return false
	}
	query := u.Query()
	anyAddress := slices.Contains([]string{"", "0.0.0.0", "::"}, u.Hostname())
	return query.Get("mode") == "listener" || query.Has("listen") || anyAddress && u.Scheme == "rtmp"
}

// checkPassphrase refuses one that SRT would, in words that do not say why.
func checkPassphrase(name string) error {
	const minLength, maxLength = 10, 79
	_, rest, found := strings.Cut(name, "passphrase=")
	passphrase, _, _ := strings.Cut(rest, "&")
	if found && ffmpeg.Scheme(name) == "srt" && (len(passphrase) < minLength || len(passphrase) > maxLength) {
		return fmt.Errorf("%s: an SRT passphrase has %d to %d characters", ffmpeg.Redact(name), minLength, maxLength)
	}
	return nil
}

// decoder starts an FFmpeg for each connection.
type decoder struct {
	live   ffmpeg.Live
	notify func(string)
}

// open has FFmpeg make the connection.
func (d *decoder) open(ctx context.Context, fit codec.Format) (Feed, error) {
	return d.decode(ctx, fit, nil)
}

// decode takes a connection's bytes, or nil.
func (d *decoder) decode(ctx context.Context, fit codec.Format, from io.Reader) (Feed, error) {
	d.live.Fit, d.live.Input = fit, from
	feed, err := d.live.Start(ctx)
	switch {
	case err == nil:
		return feed, nil
	case errors.Is(err, io.EOF):
		return nil, errors.New("it ended before its first frame")
	case errors.Is(err, ffmpeg.ErrNoOpus) && !d.live.NoPicture:
		d.notify(fmt.Sprintf("Sending no sound: %v", err))
		d.live.NoSound = true
	case errors.Is(err, ffmpeg.ErrNoOpus) || from == nil && mistake.MatchString(err.Error()):
		return nil, PermanentError{fmt.Errorf("FFmpeg cannot read it (%w): check the address, and that ffplay plays it", err)}
	}
	return nil, err
}
