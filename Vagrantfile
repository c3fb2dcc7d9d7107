# A Debian machine that can emulate, with this checkout in /vagrant. See docs/vm.md.
require "fileutils"

def setting(name, default = nil)
  value = ENV["TESTBED_VM_#{name}"].to_s
  value.empty? ? default : value
end

def count(name, default)
  value = Integer(setting(name, default), exception: false)
  value&.positive? ? value : abort("TESTBED_VM_#{name} must be a whole number above 0, not #{setting(name).inspect}")
end

cpus = count("CPUS", 2)
memory_mb = count("MEMORY", 4096)
ssh_port = count("SSH_PORT", 2422)
offline = setting("OFFLINE") == "1"
kvm = setting("KVM", File.writable?("/dev/kvm") ? "1" : "0") == "1"
box_url = lambda do |provider|
  setting("BOX_URL") || (File.join(__dir__, "dist", "sdn-testbed-#{provider}.box") unless setting("BOX"))
end
FileUtils.mkdir_p(File.join(__dir__, "runs"))

# vagrant-libvirt finds a guest's address on a bridge, which takes root. This guest has a port on loopback instead.
if Vagrant.has_plugin?("vagrant-libvirt")
  require "vagrant-libvirt/driver"
  VagrantPlugins::ProviderLibvirt::Driver.prepend(Module.new { define_method(:get_ipaddress) { |*| "127.0.0.1" } })
end

Vagrant.configure("2") do |config|
  config.vm.box = setting("BOX", "sdn-testbed")
  config.vm.box_check_update = false
  config.vm.boot_timeout = 900 # software emulation is slow
  config.vm.allow_fstab_modification = false
  config.nfs.functional = false

  config.vm.synced_folder ".", "/vagrant", type: "rsync",
    rsync__exclude: %w[.git .venv/ /dist/ /runs/ __pycache__/ .*_cache/ .hypothesis/]

  config.vm.provider :libvirt do |libvirt, override|
    override.vm.box_url = box_url.call("libvirt")
    override.vm.synced_folder "runs", "/mnt/runs", type: "9p", accessmode: "squash"
    override.ssh.guest_port = ssh_port
    libvirt.cpus = cpus
    libvirt.memory = memory_mb
    libvirt.driver = kvm ? "kvm" : "qemu"
    libvirt.cpu_mode = kvm ? "host-passthrough" : "custom"
    libvirt.cpu_model = "Nehalem" unless kvm # the oldest that NumPy runs on, and so the least to emulate
    libvirt.graphics_type = "none"
    libvirt.uri = libvirt.system_uri = "qemu:///session"
    libvirt.mgmt_attach = false
    libvirt.qemu_use_agent = true # never asked, but mgmt_attach = false is refused without it
    [
      "-netdev", "user,id=nat,restrict=#{offline ? "on" : "off"},hostfwd=tcp:127.0.0.1:#{ssh_port}-:22",
      "-device", "virtio-net-pci,netdev=nat,addr=0x10"
    ].each { |word| libvirt.qemuargs value: word }
  end

  config.vm.provider :virtualbox do |virtualbox, override|
    override.vm.box_url = box_url.call("virtualbox")
    override.vm.synced_folder "runs", "/mnt/runs", type: "virtualbox"
    virtualbox.cpus = cpus
    virtualbox.memory = memory_mb
    virtualbox.check_guest_additions = false # Debian's kernel has the shared folder driver
  end

  config.vm.provision "shell", run: "always", privileged: false,
    inline: "/vagrant/scripts/box/provision", env: offline ? { "UV_OFFLINE" => "1" } : {}
end
