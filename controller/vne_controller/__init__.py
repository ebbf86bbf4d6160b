"""The OpenFlow 1.3 controller: a Ryu application that installs exactly the paths it is given."""
