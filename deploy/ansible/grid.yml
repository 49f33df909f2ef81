# Takes each host's folder from `sheaf grid init` to its machine, installs the package there, and
# starts its daemons. It needs no Ansible inventory. See docs/deploying.md.
#
#   ansible-playbook grid.yml -e grid=DIR [-e package=FILE.deb]

- name: Read the grid
  hosts: localhost
  gather_facts: false
  become: false
  tasks:
    - name: Check the arguments
      ansible.builtin.assert:
        that: grid is defined
        fail_msg: Give -e grid=DIR, the folder that 'sheaf grid init' made
        quiet: true

    - name: List its hosts and users
      ansible.builtin.command:
        argv: [sheaf, grid, ls, --json, "{{ grid | expanduser | realpath }}"]
      register: sheaf_listing
      changed_when: false
      check_mode: false

    - name: Sort them
      ansible.builtin.set_fact:
        sheaf_hosts: "{{ members | selectattr('kind', '==', 'host') }}"
        sheaf_users: "{{ members | selectattr('kind', '==', 'user') }}"
      vars:
        members: "{{ sheaf_listing.stdout | from_json }}"

    - name: Check that no two hosts share a machine
      ansible.builtin.assert:
        that: addresses | unique | length == addresses | length
        fail_msg: Two hosts have one address, and a machine's services are for one host
        quiet: true
      vars:
        addresses: "{{ sheaf_hosts | map(attribute='address') }}"

    # An Ansible inventory, if there is one, may give a host another address for SSH.
    - name: Learn the hosts
      ansible.builtin.add_host:
        name: "{{ item.name }}"
        groups: sheaf
        ansible_host: "{{ hostvars[item.name].ansible_host | default(item.address) }}"
        sheaf_files: "{{ item.files }}"
      loop: "{{ sheaf_hosts }}"
      loop_control:
        label: "{{ item.name }}"
      changed_when: false

- name: Set up the hosts
  hosts: sheaf
  gather_facts: false
  become: true
  vars:
    ansible_pipelining: true
    ansible_python_interpreter: /usr/bin/python3
    staging: /var/cache/sheaf-playbook
    sources: "{{ sheaf_files + ([package | expanduser | realpath] if package is defined else []) }}"
  tasks:
    - name: Make a private folder for what is sent
      ansible.builtin.file:
        path: "{{ staging }}"
        state: directory
        mode: "0700"

    - name: See what was sent before
      ansible.builtin.find:
        paths: "{{ staging }}"
        get_checksum: true
      register: sent

    - name: Remove what is no longer sent
      ansible.builtin.file:
        path: "{{ item }}"
        state: absent
      loop: "{{ sent.files | map(attribute='path') }}"
      when:
        - item | basename not in sources | map('basename')
        - package is defined or item is not search('[.]deb$')

    # The copy module would find out what is the same too, but with round trips for each file.
    - name: Send the host's folder and the package
      ansible.builtin.copy:
        src: "{{ item }}"
        dest: "{{ staging }}/{{ item | basename }}"
        mode: "0600"
      loop: "{{ sources }}"
      when: lookup('pipe', 'sha1sum <' ~ item | quote)[:40] not in sent.files | map(attribute='checksum')
      diff: false # a key is among them

    # By content, since builds of a checkout share a version. An upgrade restarts the daemons, so
    # the hosts take turns.
    - name: Install the package
      ansible.builtin.shell: |
        set -e
        deb={{ (staging ~ '/' ~ package | realpath | basename) | quote }}
        if [ "$(dpkg-query -W -f '${db:Status-Status} ${Version}' sheaf)" = \
             "installed $(dpkg-deb --field "$deb" Version)" ] &&
            [ "$(dpkg-query --control-show sheaf md5sums)" = "$(dpkg-deb --info "$deb" md5sums)" ]
        then
            exit 0
        fi
        install() { apt-get install -y --reinstall --no-install-recommends -o DPkg::Lock::Timeout=300 "$deb"; }
        install || { apt-get update && install; }
      environment:
        DEBIAN_FRONTEND: noninteractive
      register: installed
      changed_when: installed.stdout != ''
      when: package is defined
      throttle: 1

    - name: Put the folder in place, and start or reload the daemons
      ansible.builtin.command:
        argv: [sheaf, grid, install, --json, "{{ staging }}"]
      register: applied
      changed_when: applied.rc == 0 and (applied.stdout | from_json).changes | length > 0

- name: Check the grid
  hosts: localhost
  gather_facts: false
  become: false
  tasks:
    - name: Wait until every daemon is ready
      ansible.builtin.command:
        argv: [sheaf, status, --wait, "60", --config, "{{ user.folder }}/sheaf.conf"]
      vars:
        admins: "{{ sheaf_users | selectattr('roles', 'contains', 'admin') }}"
        user: "{{ (admins + sheaf_users) | first }}"
      when: sheaf_users | length > 0
      changed_when: false
