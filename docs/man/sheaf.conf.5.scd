sheaf.conf(5)

# NAME

sheaf.conf - the inventory of a Sheaf grid, and the configs made from it

# DESCRIPTION

You write one file, the inventory. From it *sheaf grid init* makes a config,
_sheaf.conf_, for each host and user, and writes them anew each time that it
runs. So change the inventory, not a config.

```
[grid]
name = lab

[host hub]
address = hub.lab.example
daemons = rlsd, coallocd

[host store1]
address = 192.0.2.11
daemons = serverd
state = /srv/sheaf
serverd.rate-limit = 50MB/s    ; a comment

[user ops]
role = admin
```

A program reads the config that *--config* names. Otherwise it takes the first
that there is of *$SHEAF_CONFIG*, _~/.config/sheaf/sheaf.conf_ and
_/etc/sheaf/sheaf.conf_.

# VALUES

Letter case in keys, indentation, quotes, line endings and UTF-16 make no
difference. A comment starts with *;* or *#*. An unknown key or a wrong value is
an error that gives the file and the line.

- A _SIZE_ is like *64KiB*, *1.5G* or *10MB*. K, M, G, T and KiB, MiB and so on
  are powers of 1024, and kB, MB and so on are powers of 1000.
- A _RATE_ is like *50MB/s* or *400Mbit*.
- A _DURATION_ is like *500ms*, *30s*, *10m*, *24h* or *7d*. A bare number is
  seconds.
- A _NAME_ is up to 63 letters, digits, dots, hyphens and underscores.
- A relative _PATH_ starts at the folder of the config that it ends up in.

# THE GRID

The section *[grid]* may be left out.

@keys grid@
# HOSTS

Each *[host NAME]* needs *address* and *daemons*. A grid needs at least one of
each daemon, and a host can run any of them.

@keys host@
## Indexes

@keys rlsd@
## Co-allocators

@keys coallocd@
## Servers

@keys serverd@
# USERS

Each *[user NAME]* gets a certificate of their own. A *reader* downloads, a
*writer* also changes their own datasets, and an *admin* does everything.

@keys user@
## The download queue

These are a user's keys too, for their *sheaf-clientd*.

@keys clientd@
# THE OWNER OF A CONFIG

A config has a section *[self]*, which an inventory must not have.

@keys self@
# SEE ALSO

*sheaf*(1), *sheaf-clientd*(1), *sheaf-coallocd*(8), *sheaf-rlsd*(8),
*sheaf-serverd*(8)
