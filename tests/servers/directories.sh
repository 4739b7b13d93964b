# shellcheck shell=bash
# Starts real LDAP servers. Source it after lib.sh, and make a workspace first.

# make_certificate IP: writes ca.crt, server.crt and server.key.
make_certificate() {
  local new=(openssl req -x509 -newkey rsa:2048 -nodes -days 2)
  "${new[@]}" -subj /CN=ca -keyout "${work:?}/ca.key" -out "$work/ca.crt" 2>/dev/null
  "${new[@]}" -subj /CN=server -CA "$work/ca.crt" -CAkey "$work/ca.key" -keyout "$work/server.key" -out "$work/server.crt" \
    -addext "subjectAltName=IP:$1" -addext basicConstraints=CA:FALSE 2>/dev/null
}

# start_openldap [LDIF]: sets $ldap_url and $ldaps_url. It holds dc=log (content sync with a session log),
# dc=present (content sync without) and dc=plain (none). cn=admin of each has the password "secret";
# anyone else gets three entries at most. LDIF is loaded into dc=log.
start_openldap() {
  local plain secure name
  read -r plain secure < <(free_ports 2)
  make_certificate 127.0.0.1
  {
    printf 'include /etc/ldap/schema/%s.schema\n' core cosine nis inetorgperson
    printf 'moduleload /usr/lib/ldap/%s.so\n' back_mdb syncprov refint
    printf '%s\n' "TLSCertificateFile $work/server.crt" "TLSCertificateKeyFile $work/server.key" "sizelimit 3"
    for name in log present plain; do
      mkdir "$work/$name"
      printf '%s\n' "database mdb" "suffix dc=$name" "rootdn cn=admin,dc=$name" "rootpw secret" "directory $work/$name" \
        "maxsize 4000000000" dbnosync "index objectClass,entryUUID,entryCSN eq" "overlay refint" "refint_attributes member manager"
      [ $name = plain ] || echo "overlay syncprov"
      [ $name != log ] || echo "syncprov-sessionlog 1000"
    done
    echo "database monitor"
  } >"$work/slapd.conf"
  for name in log present plain; do
    printf 'dn: dc=%s\nobjectClass: domain\n\n' $name | cat - "$([ $name = log ] && echo "${1:-/dev/null}" || echo /dev/null)" |
      slapadd -q -w -f "$work/slapd.conf" -b dc=$name
  done
  ldap_url=ldap://127.0.0.1:$plain ldaps_url=ldaps://127.0.0.1:$secure
  start slapd slapd -d 0 -f "$work/slapd.conf" -h "$ldap_url $ldaps_url"
  await slapd ldapwhoami -x -H "$ldap_url"
}

# Sets $ldap_url and $ldaps_url for the domain corp.test. Samba insists on the ports 389 and 636, so it
# needs root, and gets a loopback address of its own.
start_samba() {
  local ip=127.$((RANDOM % 250 + 1)).$((RANDOM % 250 + 1)).1
  ((EUID == 0)) || { echo "Samba's domain controller needs root" >&2; exit 1; }
  make_certificate $ip
  samba-tool domain provision --targetdir="$work/dc" --realm=CORP.TEST --domain=CORP --server-role=dc --dns-backend=NONE \
    --adminpass=Secret-123 --host-name=dc --host-ip=127.0.0.1 --option="interfaces=$ip/8" --option='bind interfaces only=yes' \
    --option='server services=ldap' -s /dev/null >"$work/provision.log" 2>&1 || { tail "$work/provision.log" >&2; exit 1; }
  ldap_url=ldap://$ip:389 ldaps_url=ldaps://$ip:636
  start samba samba -i -M single -s "$work/dc/etc/smb.conf" --option="pid directory=$work" --option='ldap server require strong auth=no' \
    --option="tls keyfile=$work/server.key" --option="tls certfile=$work/server.crt" --option="tls cafile=$work/ca.crt"
  await samba ldapsearch -x -H "$ldap_url" -s base -b ''
}
