// Layercast broadcasts live video in layers over IP multicast. Each viewer joins
// as many layers, and as much parity, as their link can carry.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	// The first signal ends a command in good order. A second kills it.
	ctx, stop := signal.NotifyContext(context.Background(), stopSignals()...)
	context.AfterFunc(ctx, stop)
	// A closed pipe is then an error from Write, and BYE is still sent.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	os.Exit(execute(ctx, commands()))
}

func commands() []*cobra.Command {
	return []*cobra.Command{
		newDemoCommand(),
		newSendCommand(),
		newRecvCommand(),
		newListCommand(),
		newRelayCommand(),
		newEncodeCommand(),
		newDecodeCommand(),
		newDoctorCommand(),
		newLabCommand(),
		newManualCommand(),
	}
}
