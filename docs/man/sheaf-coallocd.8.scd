sheaf-coallocd(8)

# NAME

sheaf-coallocd - divide downloads among the servers of a Sheaf grid

# SYNOPSIS

*sheaf-coallocd* [_OPTIONS_]

# DESCRIPTION

A co-allocator finds a dataset's replicas, tells each server which blocks to
send, and moves work between them as the client reports what has arrived. Data
never passes through it. It listens on the host's *port* plus 1.

If it stops, downloads carry on with another. While there is none, those under
way order blocks from the servers themselves.

# OPTIONS

@options sheaf-coallocd@
# CONFIGURATION

These keys of the host's section in *sheaf.conf*(5) are for this daemon.

@keys coallocd@
