package kafkatest

import (
	"os/exec"
	"syscall"
)

// DieWithTest has the command killed even if the test binary ends without its
// clean-up, as it does on a timeout. The command gets its own process group:
// the kernel hangs up on a whole group that loses its shell while a member is
// frozen.
func DieWithTest(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
