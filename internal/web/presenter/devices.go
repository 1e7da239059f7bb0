package presenter

import (
	"errors"
	"slices"
	"sync"

	"github.com/layercast/layercast/internal/media/capture"
)

// device is an entry in one of the page's menus.
type device struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

type deviceList struct {
	Cameras     []device `json:"cameras"`
	Microphones []device `json:"microphones"`
}

func listDevices() deviceList {
	return deviceList{Cameras: listCameras(), Microphones: listMicrophones()}
}

func listCameras() []device {
	list := []device{}
	cameras, _ := capture.Cameras() // the menu is only empty
	for _, c := range cameras {
		list = append(list, device{c.Path, c.Name + " (" + c.Path + ")"})
	}
	return list
}

func listMicrophones() []device {
	list := []device{}
	for _, m := range capture.Microphones() {
		list = append(list, device{m.Path, m.Name})
	}
	return list
}

var errNotListed = errors.New("that device is no longer there")

// devices changes the talk's camera and microphone, one at a time. It opens only what
// is listed, so the page cannot have a file read. If that fails, the old one stays.
type devices struct {
	config Config

	mutex  sync.Mutex
	closed bool
}

func listed(list []device, id string) bool {
	return slices.ContainsFunc(list, func(d device) bool { return d.ID == id })
}

func (d *devices) chooseCamera(p Picture, path string) error {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	switch present := p.About().Camera; {
	case present == "" || d.closed:
		return errors.New("this picture does not come from a camera")
	case present == path:
		return nil
	case !listed(listCameras(), path):
		return errNotListed
	}
	camera, err := capture.Open(path, p.Options)
	if err == nil {
		p.Replace(camera)
	}
	return err
}

func (d *devices) chooseMicrophone(name string) error {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	c := d.config
	switch {
	case !c.Microphone || d.closed:
		return errors.New("the sound does not come from a microphone")
	case c.Sound.Name() == name:
		return nil
	case !listed(listMicrophones(), name):
		return errNotListed
	}
	microphone, err := capture.OpenMicrophone(name, c.Pictures[0].Options)
	if err == nil {
		c.Sound.Replace(microphone)
	}
	return err
}

// close waits for a change in progress, so that its device is closed with the talk.
func (d *devices) close() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.closed = true
}
