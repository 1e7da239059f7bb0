// Package discovery finds talks: by address, by SDP file, or by name among the SAP
// announcements on the network.
package discovery

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/internal/proto/sdp"
	"github.com/layercast/layercast/transport"
)

const (
	unheardAdvice = "check that the sender is running, its --ttl, this --iface, and that the firewall admits UDP"

	// searchTime is how long a name is looked for: enough to lose an announcement.
	searchTime = 2 * sap.Round
	// searchInterval is how often a search looks at what has been heard.
	searchInterval = 50 * time.Millisecond
	// maxNamed bounds the talks in one message.
	maxNamed = 5
)

// addressLike matches what was meant as an address, even with a slip in it.
var addressLike = regexp.MustCompile(`^(\S*@)?((\w+://@?)?\d+\.\d+\.\d+[\d.]*(:\S*)?|\[\S*:\S*:\S*|(?i:ff[0-9a-f]{2}):\S*)$`)

// IsName reports whether Find needs announcements for text, as it is neither an
// address nor an SDP file.
func IsName(text string) bool {
	text = strings.TrimSpace(text)
	return !addressLike.MatchString(text) && !files.HasExtension(text, ".sdp")
}

// Find returns the session that text names: an address, an SDP file, or all or
// part of the name of a talk that is announced on iface.
func Find(ctx context.Context, text, iface string) (transport.Session, error) {
	text = strings.TrimSpace(text)
	switch {
	case text == "" || addressLike.MatchString(text):
		return transport.ParseSession(text)
	case files.HasExtension(text, ".sdp"):
		return readSDP(text)
	}
	return search(ctx, text, iface)
}

func search(ctx context.Context, name, iface string) (transport.Session, error) {
	directory, err := sap.Listen(iface)
	if err != nil {
		return transport.Session{}, err
	}
	defer directory.Close()
	console.Status("Looking for the talk")
	defer console.Status("")
	for start := time.Now(); ; {
		select {
		case <-ctx.Done():
			return transport.Session{}, ctx.Err()
		case <-time.After(searchInterval):
		}
		talk, err := pickTalk(directory.Talks(), name, time.Since(start))
		if err != nil {
			return transport.Session{}, err
		}
		if talk != nil {
			console.Note("Found %s", Describe(*talk))
			return talk.Session, nil
		}
	}
}

func readSDP(path string) (transport.Session, error) {
	text, err := config.ReadText(path)
	if err != nil {
		return transport.Session{}, err
	}
	talk, err := sdp.Parse(text)
	if err != nil {
		return transport.Session{}, fmt.Errorf("%s: %w", path, err)
	}
	return talk.Session, nil
}

// Pick returns the session of the talk with a name, among all that there are.
func Pick(talks []sap.Talk, name string) (transport.Session, error) {
	talk, err := pickTalk(talks, strings.TrimSpace(name), searchTime)
	if err != nil {
		return transport.Session{}, err
	}
	console.Note("Found %s", Describe(*talk))
	return talk.Session, nil
}

// pickTalk returns the talk with a name, or failing that with it as a part. It
// returns nothing while a better match, or a second one, may yet be heard.
func pickTalk(talks []sap.Talk, name string, listened time.Duration) (*sap.Talk, error) {
	matching := func(match func(whole, part string) bool) []sap.Talk {
		return slices.DeleteFunc(slices.Clone(talks), func(t sap.Talk) bool { return !match(foldName(t.Name), foldName(name)) })
	}
	found, needed := matching(func(a, b string) bool { return a == b }), sap.QuickRound
	if len(found) == 0 {
		found, needed = matching(strings.Contains), sap.Round
	}
	switch {
	case listened < needed:
		return nil, nil
	case len(found) == 0 && listened < searchTime:
		return nil, nil
	case len(found) == 1:
		return &found[0], nil
	case len(found) > 1:
		return nil, fmt.Errorf("%q fits %d talks: give the whole name or the address of %s", name, len(found), DescribeAll(found))
	case len(talks) > 0:
		return nil, fmt.Errorf("no talk is named %q: choose %s", name, DescribeAll(talks))
	}
	return nil, fmt.Errorf("no talk is announced, as %q or otherwise: %s", name, unheardAdvice)
}

// foldName leaves out what two people would type differently.
func foldName(name string) string {
	return cases.Fold().String(norm.NFKC.String(strings.Join(strings.Fields(name), " ")))
}

// Describe names a talk in a message.
func Describe(t sap.Talk) string {
	if t.Name == "" {
		return fmt.Sprintf("the talk at %v", t.Session)
	}
	return fmt.Sprintf("%q at %v", t.Name, t.Session)
}

// DescribeAll names the first few talks, as alternatives.
func DescribeAll(talks []sap.Talk) string {
	var names []string
	for _, t := range talks[:min(len(talks), maxNamed)] {
		names = append(names, Describe(t))
	}
	if len(talks) > maxNamed {
		names = append(names, "another that layercast list shows")
	}
	return strings.Join(names, " or ")
}
