package main

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/internal/proto/sdp"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

const (
	sessionHelp = `SESSION is a talk's name or a part of it, an SDP file, or the sender's --group:
ADDR:PORT, [V6]:PORT or SOURCE@ADDR:PORT. With none, recv watches
` + transport.DefaultSession + `, or if that is silent, the only talk that is announced.`

	unheardAdvice = "check that the sender is running, its --ttl, this --iface, and that the firewall admits UDP"

	// searchTime is how long a name is looked for: enough to lose an announcement.
	searchTime = 2 * sap.Round
	mostNamed  = 5 // talks in one message
)

// addressLike matches what was meant as an address, even with a slip in it.
var addressLike = regexp.MustCompile(`^(\S*@)?((\w+://@?)?\d+\.\d+\.\d+[\d.]*(:\S*)?|\[\S*:\S*:\S*|(?i:ff[0-9a-f]{2}):\S*)$`)

// findSession returns the session that recv's arguments name.
func findSession(ctx context.Context, args []string, iface string) (transport.Session, error) {
	text := strings.TrimSpace(append(args, transport.DefaultSession)[0])
	switch {
	case text == "" || addressLike.MatchString(text):
		return transport.ParseSession(text)
	case hasExtension(text, ".sdp"):
		return readSDP(text)
	}
	directory, err := sap.Listen(iface)
	if err != nil {
		return transport.Session{}, err
	}
	defer directory.Close()
	terminal.status("Looking for the talk")
	defer terminal.status("")
	for start := time.Now(); ; {
		select {
		case <-ctx.Done():
			return transport.Session{}, ctx.Err()
		case <-time.After(50 * time.Millisecond):
		}
		if talk, err := pickTalk(directory.Talks(), text, time.Since(start)); err != nil {
			return transport.Session{}, err
		} else if talk != nil {
			terminal.note("Found %s", describeTalk(*talk))
			return talk.Session, nil
		}
	}
}

func readSDP(path string) (transport.Session, error) {
	text, err := readText(path)
	if err != nil {
		return transport.Session{}, err
	}
	talk, err := sdp.Parse(text)
	if err != nil {
		return transport.Session{}, fmt.Errorf("%s: %w", path, err)
	}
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
	case listened < needed || len(found) == 0 && listened < searchTime:
		return nil, nil
	case len(found) == 1:
		return &found[0], nil
	case len(found) > 1:
		return nil, fmt.Errorf("%q fits %d talks: give the whole name or the address of %s", name, len(found), describeTalks(found))
	case len(talks) > 0:
		return nil, fmt.Errorf("no talk is named %q: choose %s", name, describeTalks(talks))
	}
	return nil, fmt.Errorf("no talk is announced, as %q or otherwise: %s", name, unheardAdvice)
}

// foldName leaves out what two people would type differently.
func foldName(name string) string {
	return cases.Fold().String(norm.NFKC.String(strings.Join(strings.Fields(name), " ")))
}

func describeTalk(t sap.Talk) string {
	if t.Name == "" {
		return fmt.Sprintf("the talk at %v", t.Session)
	}
	return fmt.Sprintf("%q at %v", t.Name, t.Session)
}

func describeTalks(talks []sap.Talk) string {
	var names []string
	for _, t := range talks[:min(len(talks), mostNamed)] {
		names = append(names, describeTalk(t))
	}
	if len(talks) > mostNamed {
		names = append(names, "another that layercast list shows")
	}
	return strings.Join(names, " or ")
}

// usher serves a viewer who named no talk. The default address is watched
// meanwhile, so looking for another costs its viewers no time.
type usher struct {
	talks  func() []sap.Talk
	seated bool
	noted  string
}

// suggest takes each report of the first reception. Once at most, it returns
// the talk to go to instead.
func (u *usher) suggest(stats receiver.Stats) (session transport.Session, ok bool) {
	u.seated = u.seated || stats.State != receiver.Waiting
	if u.seated || stats.Trouble != "" || stats.Time < sap.QuickRound.Seconds() {
		return session, false
	}
	talks := u.talks()
	switch {
	case len(talks) == 0 || slices.ContainsFunc(talks, func(t sap.Talk) bool { return t.Session.String() == transport.DefaultSession }):
		return session, false
	case len(talks) > 1:
		noteChange(&u.noted, "Several talks are announced: choose in the page, or give recv "+describeTalks(talks))
		return session, false
	}
	u.seated = true
	terminal.note("Found %s", describeTalk(talks[0]))
	return talks[0].Session, true
}
