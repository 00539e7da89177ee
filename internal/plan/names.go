package plan

import (
	"errors"
	"fmt"
	"hash/crc32"
	"regexp"
	"strings"
)

const (
	changelogSuffix   = "-changelog"
	repartitionSuffix = "-repartition"
	deadLetterSuffix  = "-dead-letter"
	receiptsSuffix    = deadLetterSuffix + "-sent"
	watermarksSuffix  = "_watermarks"

	maxTopicLength = 249
)

// Changelog returns the topic that holds a stateful step's state.
func (p *Plan) Changelog(step string) string {
	return p.AppID + "-" + inGeneration(step, p.Generation) + changelogSuffix
}

func (p *Plan) watermarkLog(stage string) string {
	return p.Changelog(fit(stage, maxTopicLength-len(p.Changelog(watermarksSuffix))) + watermarksSuffix)
}

// fit shortens a stage's name for use in a topic's, since the stage may be named
// after a topic that the application has no say in. A hash keeps such names apart.
func fit(stage string, room int) string {
	if hash := fmt.Sprintf("_%08x", crc32.ChecksumIEEE([]byte(stage))); len(stage) > room && room > len(hash) {
		return stage[:room-len(hash)] + hash
	}
	return stage
}

// Repartition returns the topic of a repartition.
func (p *Plan) Repartition(step string) string {
	return p.AppID + "-" + inGeneration(step, p.Generation) + repartitionSuffix
}

// OwnsTopic reports whether a topic is one of an application's internal ones.
// Step names hold no hyphen, so no topic has two owners.
func OwnsTopic(appID, topic string) bool {
	if topic == DeadLetterTopic(appID) || strings.HasPrefix(topic, ReturnsPrefix(appID)) {
		return true
	}
	rest, ok := strings.CutPrefix(topic, appID+"-")
	step, suffix, _ := strings.Cut(rest, "-")
	return ok && step != "" && ("-"+suffix == changelogSuffix || "-"+suffix == repartitionSuffix)
}

func isNameRune(r rune) bool {
	return r == '_' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
}

// CheckTopic says why Kafka would refuse a topic's name.
func CheckTopic(name string) error {
	illegal := func(r rune) bool { return !isNameRune(r) && r != '-' && r != '.' }
	if name == "" || name == "." || name == ".." || len(name) > maxTopicLength || strings.ContainsFunc(name, illegal) {
		return fmt.Errorf("%.300q is not a name that Kafka allows; use 1 to %d letters, digits, '.', '_' and '-'", name, maxTopicLength)
	}
	return nil
}

// CheckStepName says why a name cannot be that of a step.
func CheckStepName(name string) error {
	switch {
	case name == "":
		return errors.New("it needs a name, from which its topic is named; choose one that will not change")
	case strings.ContainsFunc(name, func(r rune) bool { return !isNameRune(r) }):
		return fmt.Errorf("a step's name may hold only letters, digits and '_', since it is part of a topic's; try %q", asName(name))
	case strings.HasSuffix(name, watermarksSuffix):
		return fmt.Errorf("names that end in %s are reserved; choose another", watermarksSuffix)
	}
	return nil
}

func asName(text string) string {
	return strings.Map(func(r rune) rune {
		if isNameRune(r) {
			return r
		}
		return '_'
	}, text)
}

var watermarkLogs = regexp.MustCompile(watermarksSuffix + `(\` + generationMark + `\d+)?` + changelogSuffix + `$`)

// IsWatermarkLog reports whether an internal topic holds a stage's watermarks.
// Every application has such a topic.
func IsWatermarkLog(topic string) bool {
	return watermarkLogs.MatchString(topic)
}

// DeadLetterTopic returns the topic of an application's dead letters.
func DeadLetterTopic(appID string) string { return appID + deadLetterSuffix }

// ReceiptsTopic holds a record for each dead letter that was sent back. A group's
// offsets would not do: they expire, and cannot tell which letters a filter passed over.
func ReceiptsTopic(appID string) string { return appID + receiptsSuffix }

// ReturnsPrefix starts the names of the topics through which dead letters go back to the middle of a stage.
func ReturnsPrefix(appID string) string { return DeadLetterTopic(appID) + "-returns." }

// returnsTopic cuts a name that would be too long, since a stage does not need the topic to run.
func returnsTopic(appID, stage string) string {
	name := ReturnsPrefix(appID) + fit(stage, maxTopicLength-len(ReturnsPrefix(appID)))
	return name[:min(len(name), maxTopicLength)]
}
