# shellcheck shell=bash
# Starts real LDAP servers. Source it after lib.sh, and make a workspace first.

# start_openldap [LDIF]: sets $ldap_url and $ldaps_url. It holds dc=log (content sync with a session log),
# dc=present (content sync without), dc=plain (none) and dc=locks (ppolicy, and no refint).
# cn=admin of each has the password "secret"; anyone else gets three entries at most. LDIF is loaded into dc=log.
start_openldap() {
  local plain secure name
  read -r plain secure < <(free_ports 2)
  make_certificate 127.0.0.1
  {
    printf 'include /etc/ldap/schema/%s.schema\n' core cosine nis inetorgperson
    printf 'moduleload /usr/lib/ldap/%s.so\n' back_mdb syncprov refint ppolicy
    printf '%s\n' "TLSCertificateFile ${work:?}/server.crt" "TLSCertificateKeyFile $work/server.key" "sizelimit 3"
    for name in log present plain locks; do
      mkdir "$work/$name"
      printf '%s\n' "database mdb" "suffix dc=$name" "rootdn cn=admin,dc=$name" "rootpw secret" "directory $work/$name" \
        "maxsize 4000000000" dbnosync "index objectClass,entryUUID,entryCSN eq"
      [ $name = locks ] || printf '%s\n' "overlay refint" "refint_attributes member manager"
      case $name in
        log) printf '%s\n' "overlay syncprov" "syncprov-sessionlog 1000" ;;
        present) echo "overlay syncprov" ;;
        locks) printf '%s\n' "overlay ppolicy" "ppolicy_default cn=policy,dc=locks" ;;
      esac
    done
    echo "database monitor"
  } >"${work:?}/slapd.conf"
  for name in log present plain locks; do
    printf 'dn: dc=%s\nobjectClass: domain\n\n' $name | cat - "$([ $name = log ] && echo "${1:-/dev/null}" || echo /dev/null)" |
      slapadd -q -w -f "$work/slapd.conf" -b dc=$name
  done
  ldap_url=ldap://127.0.0.1:$plain ldaps_url=ldaps://127.0.0.1:$secure
  start slapd slapd -d 0 -f "$work/slapd.conf" -h "$ldap_url $ldaps_url"
  await slapd ldapwhoami -x -H "$ldap_url"
  printf '%s\n' "dn: cn=policy,dc=locks" "objectClass: device" "objectClass: pwdPolicy" "pwdAttribute: userPassword" "pwdLockout: TRUE" |
    ldapadd -x -H "$ldap_url" -D cn=admin,dc=locks -w secret >/dev/null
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
