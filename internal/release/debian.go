package main

import (
	"crypto/md5"
	"embed"
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

//go:embed debian
var debianFiles embed.FS

var debianArchitectures = map[string]string{"amd64": "amd64", "arm64": "arm64", "arm": "armhf"}

func embedded(name, dir string, mode fs.FileMode) file {
	data, err := debianFiles.ReadFile("debian/" + name)
	if err != nil {
		panic(err) // a bug: the files are compiled in
	}
	return file{dir + name, mode, data}
}

// debianVersion makes a pre-release sort before its release, as it does for Go.
func debianVersion(version string) string { return strings.ReplaceAll(version, "-", "~") }

// debian returns a binary package, as deb(5) lays it out.
func (p *product) debian() (file, error) {
	// These may come to hold a passphrase. systemd reads them as root.
	settings := []file{embedded("send.env", "etc/layercast/", secret), embedded("relay.env", "etc/layercast/", secret)}
	contents := slices.Concat(settings, under("usr/share/doc/layercast/", p.documents), []file{
		{"usr/bin/layercast", executable, p.program},
		{"usr/share/doc/layercast/copyright", plain, slices.Concat(embedded("copyright", "", plain).data, p.notices)},
		{"usr/share/man/man1/layercast.1.gz", plain, compress(p.manual)},
		{"usr/share/bash-completion/completions/layercast", plain, p.completions["bash"]},
		{"usr/share/zsh/vendor-completions/_layercast", plain, p.completions["zsh"]},
		{"usr/share/fish/vendor_completions.d/layercast.fish", plain, p.completions["fish"]},
		embedded("layercast-send.service", "usr/lib/systemd/system/", plain),
		embedded("layercast-relay.service", "usr/lib/systemd/system/", plain),
	})

	var sums, conffiles []byte
	kibibytes := 0
	for _, f := range contents {
		sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(f.data), f.name)
		kibibytes += (len(f.data) + 1023) / 1024
	}
	for _, f := range settings {
		conffiles = fmt.Appendf(conffiles, "/%s\n", f.name)
	}
	version, architecture := debianVersion(p.version), debianArchitectures[p.arch]
	control := fmt.Appendf(nil, "Package: layercast\nVersion: %s\nArchitecture: %s\nInstalled-Size: %d\n%s",
		version, architecture, kibibytes, embedded("control", "", plain).data)
	metadata := []file{
		{"control", plain, control}, {"md5sums", plain, sums}, {"conffiles", plain, conffiles},
		embedded("postinst", "", executable), embedded("prerm", "", executable), embedded("postrm", "", executable),
	}

	deb := p.appendMember([]byte("!<arch>\n"), "debian-binary", []byte("2.0\n"))
	for _, part := range []struct {
		name  string
		files []file
	}{{"control.tar.gz", metadata}, {"data.tar.gz", contents}} {
		data, err := tarFiles(under("./", part.files), p.date)
		if err != nil {
			return file{}, err
		}
		deb = p.appendMember(deb, part.name, data)
	}
	return file{fmt.Sprintf("layercast_%s_%s.deb", version, architecture), plain, deb}, nil
}

// appendMember appends to an ar archive: name, date, owner, group, mode, size, and
// the data padded to an even length.
func (p *product) appendMember(b []byte, name string, data []byte) []byte {
	b = fmt.Appendf(b, "%-16s%-12d%-6d%-6d%-8s%-10d`\n%s", name, p.date.Unix(), 0, 0, "100644", len(data), data)
	if len(data)%2 == 1 {
		b = append(b, '\n')
	}
	return b
}
