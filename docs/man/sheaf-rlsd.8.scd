sheaf-rlsd(8)

# NAME

sheaf-rlsd - find the replicas in a Sheaf grid

# SYNOPSIS

*sheaf-rlsd* [_OPTIONS_]

# DESCRIPTION

An index knows which of its site's servers are alive and what they hold, and is
a node of the ring that finds names at other sites. It listens on the host's
*port*.

If its state is lost, the servers register again and every name comes back.

# OPTIONS

@options sheaf-rlsd@
# CONFIGURATION

These keys of the host's section in *sheaf.conf*(5) are for this daemon.

@keys rlsd@
