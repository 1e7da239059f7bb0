// Package docs has only tests. They check that what the README and the pages
// under docs/ refer to exists: other pages, their headings, packages and tests.
package docs
