//go:build !linux

package doctor

import (
	"errors"

	"github.com/layercast/layercast/transport"
)

func checkSystem(link, transport.Session) []Finding {
	return []Finding{find(Note, "firewall", "its rules are not checked on this system").cure("let layercast accept incoming UDP")}
}

func openQueries(int, bool) (queries, error) { return nil, errors.ErrUnsupported }
