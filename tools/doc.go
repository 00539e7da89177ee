// Package tools pins the programs that check the repository, and holds the tests
// that need libraries which panestream's users should not have to download.
package tools
