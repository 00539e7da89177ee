// Package release tests panestream as another module gets it. The tests compile
// everything several times, so they need the build tag "release".
package release
