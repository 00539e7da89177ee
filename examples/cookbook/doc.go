// Package cookbook holds the recipes of docs/cookbook.md, as examples whose output is checked.
package cookbook
