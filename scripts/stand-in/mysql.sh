# shellcheck shell=bash disable=SC2034,SC2154
# Stands in for the official mysql image, with the server that scripts/install-servers unpacks.

settings=('ENTRYPOINT ["/usr/local/bin/start-mysql"]')

scripts/install-servers
servers=$(realpath target/servers)

other_inputs() {
    cat scripts/stand-in/start-mysql "$servers"/dunlin-{packages,versions}
}

fill() {
    local program library

    for program in "$servers"/usr/{sbin/mysqld,bin/mysql}; do
        install "$program" "$root/usr/bin/"
        # Not ldd, which would load them with this host's loader.
        for library in $(LD_TRACE_LOADED_OBJECTS=1 "$program" | grep -o "$servers/[^ ]*"); do
            install -D "$library" "$root$library"
        done
    done
    mkdir -p "$root"/{usr/share,var/lib/mysql,var/lib/mysql-files,var/run/mysqld}
    cp -R "$servers/usr/share/mysql" "$root/usr/share/"
    install scripts/stand-in/start-mysql "$root/usr/local/bin/"

    printf '%s\n' 'root:x:0:0::/:/bin/sh' 'mysql:x:999:999::/var/lib/mysql:/bin/sh' >"$root/etc/passwd"
    printf '%s\n' 'root:x:0:' 'mysql:x:999:' >"$root/etc/group"
}
