// Package repotest holds the tests that look at the repository as a whole: its
// import rules, its doc comments and its manual.
package repotest
