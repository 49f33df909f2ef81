# RUNNING

The daemon stays in the foreground, logs to standard error, and tells systemd
when it is ready. A grid's daemons start in any order and wait for each other.

*sheaf grid install* makes it a systemd service with the same name, which runs
as the user *sheaf* and can write only to its state. *sheaf grid up* starts it
without systemd.

# SIGNALS

*SIGHUP*
	Read the config and the certificate again, and keep the old ones if the new
	are wrong. A new *state*, port or listening address needs a restart.

*SIGTERM*, *SIGINT*
	Stop.

# FILES

_/etc/sheaf/_
	The service's config, key and certificates.

_/var/lib/sheaf/HOST/DAEMON/_
	The daemon's state, unless the key *state* names another place.

# EXIT STATUS

As for *sheaf*(1), and 0 after a signal to stop.

# SEE ALSO

*sheaf*(1), *sheaf.conf*(5), *systemctl*(1)
