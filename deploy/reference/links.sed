# Fits the links of a page of the manual to where it is installed, in share/doc/sheaf. The figures
# and proto/ are beside it there, as they are here. For sed -E -z, since a link may span lines.

# The alert rules are in share/sheaf.
s#\]\(\.\./deploy/prometheus#](../../../sheaf/prometheus#g

# The rest of the source is not installed, so a link to it becomes its text.
s#\[([^][]*)\]\((\.\./)?(clientd|coallocd|common|deploy|rlsd|serverd|tests)(/[^)]*)?\)#\1#g
