sheaf-clientd(1)

# NAME

sheaf-clientd - keep a durable queue of downloads from a Sheaf grid

# SYNOPSIS

*sheaf-clientd* [_OPTIONS_]

# DESCRIPTION

Each user runs their own, with their own config. *sheaf get --queue* hands it a
download and returns. It runs a few at a time, tries again after failures, and
carries on after a crash or a reboot. *sheaf queue ls*, *wait* and *cancel* talk
to it.

It stays in the foreground and logs to standard error. SIGHUP reloads the
config, and SIGTERM stops it. To have systemd run it, even while you are logged
out:

```
systemctl --user enable --now sheaf-clientd
loginctl enable-linger
```

# OPTIONS

@options sheaf-clientd@
# CONFIGURATION

These keys of the user's section in *sheaf.conf*(5) are for this daemon.

@keys clientd@
# FILES

_$XDG_STATE_HOME/sheaf/_, by default _~/.local/state/sheaf/_
	The queue, and the socket that only its user can reach.

# SEE ALSO

*sheaf*(1), *sheaf.conf*(5), *systemctl*(1)
