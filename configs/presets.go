// Package configs embeds the presets and lab scenarios in the program.
package configs

import "embed"

// Presets holds NAME.toml for each preset that send's --config can name.
//
//go:embed *.toml
var Presets embed.FS
