package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// cpuOf returns a process's user and system time so far, without that of a JVM's compiler threads.
func cpuOf(pid int) time.Duration {
	_, total := readStat(fmt.Sprintf("/proc/%d/stat", pid))
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid))
	for _, path := range threads {
		if name, cpu := readStat(path); strings.Contains(name, " CompilerThre") {
			total -= cpu
		}
	}
	return total
}

func readStat(path string) (name string, cpu time.Duration) {
	const tick, userTime, systemTime = 10 * time.Millisecond, 11, 12
	stat, _ := os.ReadFile(path) // a thread may have ended
	name, rest, _ := strings.Cut(string(stat), ") ")
	if fields := strings.Fields(rest[strings.LastIndexByte(rest, ')')+1:]); len(fields) > systemTime {
		user, _ := strconv.Atoi(fields[userTime])
		system, _ := strconv.Atoi(fields[systemTime])
		cpu = time.Duration(user+system) * tick
	}
	return name, cpu
}
