// Package lab gives a program of your own the command line of "layercast lab", with
// your controllers beside the built-in ones:
//
//	func main() {
//		lab.Main(map[string]func(seed uint64) rlm.Controller{"mine": newMine})
//	}
//
// A scenario can then say adapt = "mine", and "sim league" compares it with the
// others. docs/guide/controllers.md has a whole example.
package lab

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/lab/cli"
	"github.com/layercast/layercast/rlm"
)

// Main runs the command that the program's arguments name, and exits.
//
// Each key of controllers becomes a value of adapt. Its function is called once for
// each receiver, from several goroutines at once, and must return a new controller
// every time. For runs to repeat, that must draw all its chances from seed.
//
// Without root, "run" starts the program again with the same arguments, in a user
// namespace. Whatever comes before Main then happens twice.
func Main(controllers map[string]func(seed uint64) rlm.Controller) {
	name := strings.ReplaceAll(filepath.Base(os.Args[0]), " ", "-") // a command's name is one word
	os.Exit(command.Main(cli.New(name, controllers)))
}
