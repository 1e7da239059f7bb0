//go:build !linux

package capture

// Cameras says that cameras are listed only on Linux.
func Cameras() ([]Listed, error) {
	_, err := openCamera(FirstCamera, Options{})
	return nil, err
}
