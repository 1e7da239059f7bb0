//go:build !linux

package capture

import "errors"

func looksLikeCamera(string) bool { return false }

func openCamera(string, Options) (Source, error) {
	return nil, errors.New("cameras are read directly only on Linux: write layercast send browser, or name a file or pattern")
}
