# shellcheck shell=bash
# Starts the databases that jobs read and write. Source it after lib.sh, and make a workspace first.

# Sets $postgres_url and $mariadb_url. Both offer TLS, and have the user job with the password "secret".
start_databases() {
  local port
  make_certificate 127.0.0.1
  ((EUID != 0)) || chown postgres "${work:?}/server.key"
  printf '%s\n' "host all job all scram-sha-256" "host all postgres all trust" >"$work/hba.conf"
  start_postgres -l -c "ssl_cert_file=$work/server.crt" -c "ssl_key_file=$work/server.key" -c "hba_file=$work/hba.conf"
  psql -Xq -c "CREATE USER job PASSWORD 'secret'" "${postgres_url:?}"

  port=$(free_ports 1)
  # A MariaDB that starts deletes every temporary table in its tmpdir, those of other servers too.
  local options=(--no-defaults --datadir="$work/mariadb" --tmpdir="$work" --user="$(id -un)" --innodb-flush-log-at-trx-commit=0)
  mariadb-install-db "${options[@]}" --auth-root-authentication-method=normal --skip-test-db >"$work/install.log" 2>&1 ||
    { tail "$work/install.log" >&2; exit 1; }
  # SIGQUIT, which stops PostgreSQL, stops this one too.
  start mariadb mariadbd "${options[@]}" --bind-address=127.0.0.1 --port="$port" --socket="$work/mariadb.sock" \
    --character-set-server=utf8mb4 --sql-mode= --ssl-cert="$work/server.crt" --ssl-key="$work/server.key"
  await mariadb mariadb --no-defaults -u root -h 127.0.0.1 -P "$port" -e "CREATE USER job IDENTIFIED BY 'secret'"
  export mariadb_url=mysql://127.0.0.1:$port
}
