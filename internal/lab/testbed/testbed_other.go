//go:build !linux

package testbed

import (
	"context"
	"errors"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/transport"
)

var errNeedsLinux = errors.New("lab run needs Linux network namespaces: use lab sim on this system")

// Permitted reports whether this process may make network namespaces.
func Permitted() (bool, error) { return false, errNeedsLinux }

// Rerun runs this process's command again in a user namespace.
func Rerun(context.Context) (status int, err error) { return 0, errNeedsLinux }

// Testbed is a network, which only Linux can build.
type Testbed interface {
	Now() time.Duration
	Go(int, time.Duration, transport.Session, func(context.Context, transport.Network) error)
	GoUnicast(int, time.Duration, func(context.Context, transport.Network) error)
	Relay(int, transport.Session, *server.Relay)
	Cross(scenario.Flow) (func() uint64, error)
	Set(int, simnet.LinkConfig) error
	Counters(int) (link.Counters, error)
	Run(time.Duration) error
	Close() error
}

// Check says why a trial cannot be built.
func Check(*scenario.Trial) error { return errNeedsLinux }

// Build makes the network of a trial.
func Build(*scenario.Trial, uint64) (Testbed, error) { return nil, errNeedsLinux }
