sheaf(1)

# NAME

sheaf - publish datasets to a grid, and download them from every replica at once

# SYNOPSIS

*sheaf* _COMMAND_ [_OPERANDS_] [_OPTIONS_]

# DESCRIPTION

A dataset is a file or a tree. Its name points to the newest of its immutable
versions, and _NAME@ID_, with any unique start of a version's id, picks another.
*sheaf get* takes blocks from all the servers that hold some of it, and verifies
each. A file under its final name is complete, and the same command again
resumes, mends or updates a copy.

Options may stand before or after operands. Sizes, rates and durations are
written as in *sheaf.conf*(5). Results go to standard output, and progress and
messages to standard error.

# OPTIONS

Every command takes these.

@options sheaf@
# COMMANDS

@commands sheaf@
# EXIT STATUS

|[ 0
:[ Done
|  1
:  Something else
|  2
:  A wrong command line or config
|  3
:  No such dataset
|  4
:  Not authenticated, or not allowed
|  5
:  Data or daemons are unavailable
|  6
:  A local disk or file
|  7
:  Content does not match its hashes
|  130
:  Interrupted

# EXAMPLES

Publish a tree with three copies, then download a part of it:

```
sheaf put /data/era5 climate/era5 --copies 3
sheaf get climate/era5 -o era5 --only '2024/*'
```

# SEE ALSO

*sheaf.conf*(5), *sheaf-clientd*(1), *sheaf-coallocd*(8), *sheaf-rlsd*(8),
*sheaf-serverd*(8)

The manual is in _share/doc/sheaf_, under the prefix where Sheaf is installed.
