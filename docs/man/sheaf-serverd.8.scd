sheaf-serverd(8)

# NAME

sheaf-serverd - store and send the blocks of a Sheaf grid

# SYNOPSIS

*sheaf-serverd* [_OPTIONS_]

# DESCRIPTION

A server stores fragments of datasets, registers them with its site's index, and
sends each client the blocks that a co-allocator assigns to it. It rereads its
data to find damage, and copies from other servers to repair and to cache. It
listens on the host's *port* plus 2.

The servers' state is the grid's data: everything else can be rebuilt from it.

# OPTIONS

@options sheaf-serverd@
# CONFIGURATION

These keys of the host's section in *sheaf.conf*(5) are for this daemon.

@keys serverd@
