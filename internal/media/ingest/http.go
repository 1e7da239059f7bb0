package ingest

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// Only a response's headers tell a file from a live stream, and FFmpeg keeps them to
// itself. So the request is made here, and a live response is piped to FFmpeg: its
// server may take no second connection.

// playlistStart is enough of a response to know a playlist by.
const playlistStart = len("#EXTM3U")

// errForFFmpeg is for a server that only FFmpeg can talk to.
var errForFFmpeg = errors.New("FFmpeg must make the request")

// response is the body of one.
type response struct {
	*bufio.Reader
	close            context.CancelFunc
	finite, playlist bool
}

func locateHTTP(ctx context.Context, in Input, d *decoder) (Input, error) {
	name := d.live.File.Name
	first, err := get(ctx, name)
	_, permanent := errors.AsType[PermanentError](err)
	switch {
	case errors.Is(err, errForFFmpeg):
		return in, nil
	case permanent:
		return in, fmt.Errorf("%s: %w", in.Name, err)
	case err != nil: // it is waited for
	case first.playlist:
		first.close()
		d.live.File, in.Segmented = ffmpeg.Probe(name), true
		if d.live.File.Finite() {
			return in, ErrFile
		}
		return in, nil
	case first.finite:
		first.close()
		return in, ErrFile
	}
	in.Open = func(ctx context.Context, fit codec.Format) (_ Feed, err error) {
		r := first
		first = nil
		if r == nil {
			if r, err = get(ctx, name); err != nil {
				return nil, err
			}
		}
		context.AfterFunc(ctx, r.close)
		if r.finite || r.playlist {
			return nil, errors.New("it has turned out not to be a live stream: start again to play it")
		}
		return d.decode(ctx, fit, r)
	}
	return in, nil
}

// get requests a URL. The response lasts until it is closed, or ctx is done.
func get(ctx context.Context, name string) (_ *response, err error) {
	ctx, cancel := context.WithCancel(ctx)
	timeout := time.AfterFunc(MaxSilence, cancel)
	defer func() {
		if !timeout.Stop() {
			err = errors.New("it does not answer")
		}
		if err != nil {
			cancel()
		}
	}()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, name, nil)
	if err != nil {
		return nil, errForFFmpeg // which takes more in a password than a URL may hold
	}
	request.Header.Set("Accept-Encoding", "identity") // or the length is lost
	reply, err := http.DefaultClient.Do(request)      //nolint:bodyclose // cancel closes it
	if err != nil {
		return nil, explainRequest(err, name)
	}
	if err := checkStatus(reply); err != nil {
		return nil, err
	}
	r := &response{Reader: bufio.NewReader(reply.Body), close: cancel}
	start, _ := r.Peek(playlistStart) // FFmpeg tells of a response that is too short
	r.playlist = bytes.HasPrefix(start, []byte("#EXTM3U")) || bytes.HasPrefix(start, []byte("<?xml")) || bytes.HasPrefix(start, []byte("<MPD"))
	r.finite = reply.ContentLength >= 0 || reply.Header.Get("Accept-Ranges") == "bytes"
	return r, nil
}

func checkStatus(reply *http.Response) error {
	status := reply.StatusCode
	err := fmt.Errorf("its server answers %d %s", status, http.StatusText(status))
	switch {
	case status < http.StatusBadRequest:
		return nil
	case strings.HasPrefix(strings.ToLower(reply.Header.Get("WWW-Authenticate")), "digest"):
		return errForFFmpeg
	case status < http.StatusInternalServerError:
		return PermanentError{fmt.Errorf("%w: check the address, and any password", err)}
	}
	return err
}

// explainRequest leaves out the URL, which the error repeats.
func explainRequest(err error, name string) error {
	if inner, ok := errors.AsType[*url.Error](err); ok {
		err = inner.Err
	}
	// Cameras have certificates of their own making, and old servers their own HTTP.
	if text := err.Error(); strings.Contains(text, "tls:") || strings.Contains(text, "malformed HTTP") {
		return errForFFmpeg
	}
	if errors.Is(err, io.EOF) {
		return errors.New("its server hangs up")
	}
	return errors.New(ffmpeg.Scrub(err.Error(), name))
}
