//go:build linux

// Setcontrol sets a camera's controls: setcontrol DEVICE NAME=VALUE...
package main

import (
	"log"
	"os"
	"strconv"
	"strings"
	"unsafe"

	"github.com/blackjack/webcam/ioctl"
	"golang.org/x/sys/unix"
)

// From linux/videodev2.h.
const (
	vidiocSetControl   = 28
	vidiocQueryControl = 36
	nextControl        = 0x80000000
)

type query struct {
	id, _ uint32
	name  [32]byte
	_     [7]uint32
}

type control struct {
	id    uint32
	value int32
}

func call[T any](fd int, number uintptr, data *T) unix.Errno {
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), ioctl.IoRW('V', number, unsafe.Sizeof(*data)), uintptr(unsafe.Pointer(data)))
	return errno
}

func main() {
	fd, err := unix.Open(os.Args[1], unix.O_RDWR, 0)
	if err != nil {
		log.Fatal(err)
	}
	ids := map[string]uint32{}
	for q := (query{id: nextControl}); call(fd, vidiocQueryControl, &q) == 0; q.id |= nextControl {
		ids[unix.ByteSliceToString(q.name[:])] = q.id
	}
	for _, setting := range os.Args[2:] {
		name, text, _ := strings.Cut(setting, "=")
		value, _ := strconv.Atoi(text)
		if errno := call(fd, vidiocSetControl, &control{ids[name], int32(value)}); errno != 0 {
			log.Fatalf("%s: %v", setting, errno)
		}
	}
}
