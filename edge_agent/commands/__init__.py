"""The commands of `edge-agent`, apart from the daemon itself."""
