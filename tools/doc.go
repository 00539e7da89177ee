// Package tools holds the programs that check the repository, and the tests
// that need libraries which panestream's users should not have to download.
package tools
