package kafkatest

import (
	"os/exec"
	"syscall"
)

// DieWithTest has the command killed even if the test binary ends without its
// clean-up, as it does on a timeout.
func DieWithTest(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
