//go:build linux

// Setcontrol sets a camera's controls: setcontrol DEVICE NAME=VALUE...
package main

import (
	"log"
	"os"
	"strconv"
	"strings"

	"github.com/blackjack/webcam"
)

func main() {
	camera, err := webcam.Open(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	ids := map[string]webcam.ControlID{"Disconnect": 0x00f0f000 + 65} // the library lists no buttons
	for id, control := range camera.GetControls() {
		ids[control.Name] = id
	}
	for _, setting := range os.Args[2:] {
		name, text, _ := strings.Cut(setting, "=")
		value, _ := strconv.Atoi(text)
		if err := camera.SetControl(ids[name], int32(value)); err != nil {
			log.Fatalf("%s: %v", setting, err)
		}
	}
}
