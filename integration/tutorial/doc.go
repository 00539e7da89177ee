// Package tutorial follows docs/tutorial.md as a reader would, in an empty folder.
package tutorial
