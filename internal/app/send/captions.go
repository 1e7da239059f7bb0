package send

import (
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/text/encoding/charmap"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/media/captions"
	"github.com/layercast/layercast/sender"
)

// maxCaptionFile is in bytes. Ten hours of speech, timed word by word, fit.
const maxCaptionFile = 16 << 20

// openCaptions reads a file of timed captions, or else takes lines from a pipe or a
// terminal as they come. Offline there is no clock to time lines by, so a pipe is
// read as a file. The caller closes the file that is returned, unless it is nil.
func openCaptions(path string, offline bool) (sender.CaptionSource, io.Closer, error) {
	in, err := openCaptionInput(path, offline)
	if err != nil {
		return nil, nil, fmt.Errorf("--captions: %w: check its path and permissions", err)
	}
	info, err := in.Stat()
	if err == nil && !offline && !info.Mode().IsRegular() && !info.IsDir() {
		return captions.NewLines(in), in, nil
	}
	defer in.Close()
	timed, err := readCaptions(in)
	if err != nil {
		return nil, nil, fmt.Errorf("--captions %s: %w", path, err)
	}
	return captions.NewFile(timed), nil, nil
}

func openCaptionInput(path string, offline bool) (*os.File, error) {
	if path == files.Stdio {
		return os.Stdin, nil
	}
	if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 && !offline {
		// With both ends open, the talk starts before its writer, and outlasts it.
		if pipe, err := os.OpenFile(path, os.O_RDWR, 0); err == nil {
			return pipe, nil
		}
	}
	return os.Open(path)
}

func readCaptions(in io.Reader) ([]sender.Caption, error) {
	data, err := io.ReadAll(io.LimitReader(in, maxCaptionFile+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxCaptionFile {
		return nil, fmt.Errorf("it is over %d MB, too large for captions: check the path", maxCaptionFile>>20)
	}
	text, err := config.PlainText(data)
	if err == nil {
		return captions.Parse(string(text))
	}

	// Older subtitle editors save in the system's code page, and do not say which.
	western, _ := charmap.Windows1252.NewDecoder().Bytes(data) // every byte has a meaning
	if text, err = config.PlainText(western); err != nil {
		return nil, err
	}
	timed, err := captions.Parse(string(text))
	if err == nil {
		console.Note("The captions are not UTF-8, so they are read as Windows-1252. If letters are wrong, save the file as UTF-8")
	}
	return timed, err
}
